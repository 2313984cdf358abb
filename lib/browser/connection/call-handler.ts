const report = (error: unknown) => console.error('[tidings] A handler threw.', error);

/** Calls the app's code. If that throws or rejects, the error is logged, so that one handler cannot stop the others. */
export function callHandler<Value>(call: () => Value): Value | undefined {
  try {
    const result = call();
    if (result instanceof Promise) result.catch(report);
    return result;
  } catch (error) {
    report(error);
    return undefined;
  }
}

const RETRY_MS = 2000;

/** Runs a dynamic import until it succeeds, so that a chunk that was wanted while offline arrives once the network does. */
export async function load<Module>(attempt: () => Promise<Module>, onFailure?: () => void): Promise<Module> {
  for (;;) {
    try {
      return await attempt();
    } catch {
      onFailure?.();
      await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    }
  }
}

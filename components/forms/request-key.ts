// When an answer is lost, the server may or may not have acted. So each submission carries a random key, which stays the
// same when those values are sent again, also after a reload. An action that creates something does so once for a key.

/** A short number that stands for the form's values, so that storage holds none of them. */
export function checksumOf(form: FormData): number {
  const values = [...form].filter(([name]) => name !== 'password' && !name.startsWith('$ACTION'));
  let sum = 0;
  for (const character of JSON.stringify(values)) sum = (Math.imul(sum, 31) + character.codePointAt(0)!) | 0;
  return sum;
}

/** Holds the keys where session storage is full or forbidden. */
const inMemory = new Map<string, string>();

function unlessForbidden<Value>(access: () => Value): Value | undefined {
  try {
    return access();
  } catch {
    return undefined;
  }
}

/** Gives the key for these values. Call `settle` once the server has answered, so that the next submission is a new one. */
export function requestKeyOf(form: FormData) {
  const name = `tidings:unanswered:${checksumOf(form)}`;
  const earlier = inMemory.get(name) ?? unlessForbidden(() => sessionStorage.getItem(name));
  // `randomUUID` is missing on plain HTTP.
  const key = earlier ?? crypto.getRandomValues(new Uint32Array(4)).join('-');
  inMemory.set(name, key);
  unlessForbidden(() => sessionStorage.setItem(name, key));
  function settle() {
    inMemory.delete(name);
    unlessForbidden(() => sessionStorage.removeItem(name));
  }
  return { key, settle };
}

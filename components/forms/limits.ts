/** The most characters that each kind of text may have. */
export const limits = {
  title: 200,
  body: 20_000,
  comment: 2_000,
  name: 60,
  search: 100,
  email: 254,
  password: 128,
};

export const shortestPassword = 8;

/** Counts code points, so that an emoji is not two characters. */
export const lengthOf = (text: string) => [...text].length;

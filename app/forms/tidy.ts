export const tidyLine = (typed: string) => typed.replace(/\s+/g, ' ').trim();

/** Gives the text one kind of line ending. */
export const tidyLines = (typed: string) => typed.replace(/\r\n?/g, '\n').trimEnd();

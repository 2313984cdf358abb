export function findBrowser(): string | undefined;
export function browserOptions(options?: { whole?: boolean }): { executablePath?: string; args: string[] };

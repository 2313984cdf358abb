export function builtLab(name: string): string;

import { existsSync } from 'node:fs';
import { chromium } from '@playwright/test';
import { onPath } from './programs.js';

/** The Chromium for tests: the configured one, Playwright's own, or one on PATH. */
export function findBrowser() {
  const configured = process.env.CHROMIUM_PATH;
  if (configured && !existsSync(configured)) {
    throw new Error(`CHROMIUM_PATH is ${configured}, and no such file exists.`);
  }
  if (configured) return configured;
  if (existsSync(chromium.executablePath())) return chromium.executablePath();
  return ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable'].map(onPath).find(Boolean);
}

/** Chromium's headless shell, which opens pages in a fraction of the time. */
export const findShell = () => (process.env.CHROMIUM_PATH ? undefined : onPath('chromium-headless-shell'));

/** Playwright's launch options, with background traffic off. `whole` asks for all of the browser, not the shell. */
export function browserOptions({ whole = false } = {}) {
  return {
    executablePath: (!whole && findShell()) || findBrowser(),
    args: ['--disable-quic', '--disable-gpu'],
  };
}

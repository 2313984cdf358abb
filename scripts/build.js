import buildLabs from './labs.js';
import { buildApp, buildLibrary, install } from './setup.js';

// npm runs this with --library while it installs or packs.
if (process.argv.includes('--library')) {
  buildLibrary();
} else {
  install();
  buildApp();
  if (process.argv.includes('--labs')) buildLabs();
}

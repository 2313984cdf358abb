// Where the `tidings` command looks for the database of an app whose pages have not yet been loaded.
export { pubsub } from './billing.js';

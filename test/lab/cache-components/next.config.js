export default {
  agentRules: false,
  cacheComponents: true,
  partialPrefetching: false,
  // Tests start many servers, each for a few pages, and read no source maps.
  experimental: { preloadEntriesOnStart: false, turbopackSourceMaps: false },
};

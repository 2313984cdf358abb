export default { agentRules: false, cacheComponents: true, partialPrefetching: false };

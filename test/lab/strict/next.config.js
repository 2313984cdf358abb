export default { agentRules: false, basePath: '/team', trailingSlash: true, output: 'standalone' };

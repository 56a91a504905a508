module.exports = [
  require('nestjs-reroute').RerouteModule,
  require('nestjs-reroute/openapi').setupDocs,
  require('nestjs-reroute/testing').createTestApp,
];

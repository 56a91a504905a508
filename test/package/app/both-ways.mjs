import assert from 'node:assert/strict';
import { RerouteModule } from 'nestjs-reroute';
import { setupDocs } from 'nestjs-reroute/openapi';
import { createTestApp } from 'nestjs-reroute/testing';
import required from './required.cjs';

assert.deepEqual(required, [RerouteModule, setupDocs, createTestApp]);

export { type DocsOptions, setupDocs } from './setup-docs.js';

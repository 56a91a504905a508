export { enrichDocument } from './enrich-document.js';
export { type DocsOptions, setupDocs } from './setup-docs.js';

export { enrichDocument, type EnrichOptions } from './enrich-document.js';
export { type DocsOptions, setupDocs } from './setup-docs.js';
export type { EnvelopeOptions } from './envelope.js';

// class-transformer has no public way to read what its decorators recorded. This is the same
// deep import that Nest's own mapped types use.
// @ts-expect-error The package ships its types in another folder.
import { defaultMetadataStorage } from 'class-transformer/cjs/storage.js';
import type { MetadataStorage } from 'class-transformer/types/MetadataStorage.js';

export const transformerMetadata: MetadataStorage = defaultMetadataStorage;

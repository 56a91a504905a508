// class-transformer has no public way to read what its decorators recorded. It ships three builds,
// each with a record of its own: Node and esbuild take the first, and webpack takes the second. Only
// a bundler can load the last two, so they are asked for only when the first is not the one in use.

/** @type {Array<() => { defaultMetadataStorage: import('class-transformer/types/MetadataStorage.js').MetadataStorage }>} */
const BUILDS = [
  // @ts-expect-error The package ships its types in another folder.
  () => require('class-transformer/cjs/storage.js'),
  // @ts-expect-error As above.
  () => require('class-transformer/esm5/storage.js'),
  // @ts-expect-error As above.
  () => require('class-transformer/esm2015/storage.js'),
];

/**
 * The record that the given decorator writes to.
 * @param {typeof import('class-transformer').Expose} Expose
 */
exports.storageBehind = (Expose) => {
  class Probe {
    mark = true;
  }
  Expose()(Probe.prototype, 'mark');
  for (const load of BUILDS) {
    const storage = load().defaultMetadataStorage;
    if (storage.findExposeMetadata(Probe, 'mark')) return storage;
  }
  throw new Error(
    'nestjs-reroute cannot read what the decorators of class-transformer record.\nLeave class-transformer out of the bundle, as an external.',
  );
};

// The rows of the newest dropped file. They live in this page only, until it is loaded again.

let newest;

export const dropped = {
  keep: (session, file) => (newest = { session, file }),
  /** A session that was created again under the same id has nothing to do with the file. */
  for: ({ id, created_at }) => (newest?.session.id === id && newest.session.created_at === created_at ? newest.file : undefined),
};

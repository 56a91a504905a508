// Test files share a process, so that Nest and the other packages load once. Each still gets its own
// copy of `lib` and `test/support`.
vi.resetModules();

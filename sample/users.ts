export interface User {
  id: string;
  roles: string[];
}

/** Fixed keys suit a sample on loopback. A real app looks them up. */
export const USERS: Record<string, User> = {
  'admin-key': { id: 'admin', roles: ['admin'] },
  'customer-key': { id: 'customer-1', roles: ['customer'] },
};

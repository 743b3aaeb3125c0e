/** What a key or a role may do. `auth` is for applications, and no role has it. */
export const SCOPES = ['auth', 'read', 'log', 'helpdesk', 'write', 'configure', 'grant'] as const;
export type Scope = (typeof SCOPES)[number];

/** Weakest first. */
export const ROLES = ['read-only', 'help-desk', 'administrator', 'owner'] as const;
export type Role = (typeof ROLES)[number];

export const SCOPES_OF: Record<Role, Scope[]> = {
  'read-only': ['read', 'log'],
  'help-desk': ['read', 'log', 'helpdesk'],
  administrator: ['read', 'log', 'helpdesk', 'write', 'configure'],
  owner: ['read', 'log', 'helpdesk', 'write', 'configure', 'grant'],
};

/** A role, over every user or only the members of some groups. */
export interface Grant {
  role: Role;
  groups?: string[];
}

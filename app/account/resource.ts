import { resource } from 'tidings';

export interface UserView {
  id: string;
  name: string;
  isAnonymous: boolean;
  version: number;
}

/** The signed-in user, whom the provider follows on every page. The row's email stays on the server. */
export const User = resource<UserView>('User', {
  table: 'users',
  fields: ['id', 'name', 'isAnonymous', 'version'],
  // Other readers see the name that is signed into this page's tickets, so it needs new ones.
  on: { renamed: (_user, page) => page.refresh() },
});

import { createContext, use } from 'react';
import type { Live } from 'tidings';
import { usePubSub } from 'tidings/react';
import type { UserView } from '../resource';

export const UserContext = createContext<Live<UserView> | null>(null);

/** The signed-in user as they are now, or null. */
export const useUser = () => usePubSub(use(UserContext));

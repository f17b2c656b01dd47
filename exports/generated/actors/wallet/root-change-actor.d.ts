import { rootChangeMachine } from '../../machines/root-change.js';
import { type Ceremony } from './ceremonies.js';
import { CloudShareOutlet, type WalletServices } from './wallet-services.js';
export declare const rootChangeActor: Ceremony<typeof rootChangeMachine, WalletServices | CloudShareOutlet>;

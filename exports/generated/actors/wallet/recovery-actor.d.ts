import { recoveryMachine } from '../../machines/recovery.js';
import { type Ceremony } from './ceremonies.js';
import { Answers, SignUpSecrets, type WalletServices } from './wallet-services.js';
export type RecoveryServices = WalletServices | Answers | SignUpSecrets;
export declare const recoveryActor: Ceremony<typeof recoveryMachine, RecoveryServices>;

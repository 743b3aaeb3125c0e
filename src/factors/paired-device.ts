import { createHmac, timingSafeEqual } from 'node:crypto';
import { offlineCodeFrom, offlineText } from '../core/device-protocol.js';
import { type Token, unsealSeed } from '../store/tokens.js';
import type { Credential, FactorContext } from './factor.js';

export function offlineCode(seed: Buffer, display: string): string {
  return offlineCodeFrom(createHmac('sha1', seed).update(offlineText(display)).digest());
}

/** A device answers pushes. The only code that stands for one is made from the very text that it would have shown. */
export function pairedDevice(token: Token, { tables, vault, now }: FactorContext): Credential {
  return {
    factor: 'push',
    isUsable: true,
    enrols: true,
    check(code, display) {
      if (display === undefined || !/^\d{8}$/.test(code)) return undefined;
      const isRight = timingSafeEqual(Buffer.from(offlineCode(unsealSeed(vault, token), display)), Buffer.from(code));
      // The prompt that asked for it is what can be used only once.
      return isRight ? { spend: () => tables.tokens.touch(token.serial, token.userId ?? 0, now) } : undefined;
    },
  };
}

import { randomInt } from 'node:crypto';
import { type OcraSuite, readOcraSuite } from '../core/ocra-suite.js';
import { type Token, unsealSeed } from '../store/tokens.js';
import type { Credential, FactorContext } from './factor.js';
import { eightBytes, hmacCode, isSameCode, stepsBetween } from './hmac-code.js';
import { HOTP_LOOK_AHEAD, stepAt } from './otp.js';

const QUESTION_BYTES = 128;
/** A suite names the longest question that its token takes, and a person has to type it. */
const LONGEST_ASKED = 10;
const QUESTION_FORMS = { A: /^[0-9A-Za-z]+$/, N: /^\d+$/, H: /^[0-9A-Fa-f]+$/ };

/** RFC 6287 section 7.1. What keeps an answer from being used twice is that its question is asked once. */
export function ocraCredential(token: Token, { tables, vault, now }: FactorContext): Credential {
  const suite = readOcraSuite(token.profile ?? '');
  return {
    factor: 'ocra',
    isUsable: true,
    enrols: true,
    // Digits suit all three formats, and every keypad.
    ask: () => Array.from({ length: Math.min(suite.questionLength, LONGEST_ASKED) }, () => randomInt(10)).join(''),
    check(code, question) {
      if (question === undefined || question.length > suite.questionLength) return undefined;
      if (!QUESTION_FORMS[suite.questionFormat].test(question)) return undefined;
      const seed = unsealSeed(vault, token);
      const current = suite.period && stepAt(now, suite.period) + token.clockOffset;
      const times = current === undefined ? [undefined] : stepsBetween(current - 1, current + 1);
      const counter = stepsBetween(token.counter, token.counter + (suite.hasCounter ? HOTP_LOOK_AHEAD : 0)).find(
        (count) =>
          times.some((time) => isSameCode(hmacCode(seed, suite, dataInput(suite, count, question, time)), code)),
      );
      return counter === undefined ? undefined : { spend: () => tables.tokens.spend(token, counter, 0, now) };
    },
  };
}

/** RFC 6287 section 5.1 */
function dataInput(suite: OcraSuite, counter: number, question: string, time: number | undefined): Buffer {
  return Buffer.concat([
    Buffer.from(`${suite.name}\0`),
    ...(suite.hasCounter ? [eightBytes(counter)] : []),
    Buffer.from(questionAsHex(suite, question).padEnd(QUESTION_BYTES * 2, '0'), 'hex'),
    ...(time === undefined ? [] : [eightBytes(time)]),
  ]);
}

/** The reference code in appendix A pads the hexadecimal digits of a number on the right, even an odd count. */
function questionAsHex({ questionFormat }: OcraSuite, question: string): string {
  if (questionFormat === 'N') return BigInt(question).toString(16);
  return questionFormat === 'A' ? Buffer.from(question).toString('hex') : question;
}

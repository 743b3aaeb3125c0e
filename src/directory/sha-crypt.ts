import { createHash } from 'node:crypto';
import { setImmediate as letOthersRun } from 'node:timers/promises';

/*
 * "Unix crypt using SHA-256 and SHA-512", the $5$ and $6$ hashes.
 * The package unixcrypt 3.0.4 gets it wrong for a password whose length is a multiple of the digest's.
 */

const ALPHABET = './0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';
const ROUNDS_AT_A_TIME = 1000;

/** Gives the part of the hash after the salt. */
export async function shaCrypt(
  algorithm: 'sha256' | 'sha512',
  password: Buffer,
  salt: Buffer,
  rounds: number,
): Promise<string> {
  const hash = (...parts: Buffer[]): Buffer => createHash(algorithm).update(Buffer.concat(parts)).digest();
  const alternate = hash(password, salt, password);
  const byLength: Buffer[] = [];
  for (let bits = password.length; bits > 0; bits >>= 1) byLength.push(bits & 1 ? alternate : password);
  let digest = hash(password, salt, Buffer.alloc(password.length, alternate), ...byLength);

  const stirred = (bytes: Buffer, times: number): Buffer =>
    Buffer.alloc(bytes.length, hash(...Array(times).fill(bytes)));
  const [p, s] = [stirred(password, password.length), stirred(salt, 16 + digest.readUInt8(0))];
  for (let round = 0; round < rounds; round++) {
    const middle = [...(round % 3 ? [s] : []), ...(round % 7 ? [p] : [])];
    digest = round % 2 ? hash(p, ...middle, digest) : hash(digest, ...middle, p);
    if (round % ROUNDS_AT_A_TIME === 0) await letOthersRun();
  }
  return encode(digest);
}

/** Each group has a byte from each third of the digest. Their order turns, one way for each algorithm. */
function encode(digest: Buffer): string {
  const third = Math.floor(digest.length / 3);
  const turn = digest.length === 32 ? 2 : 1;
  const groups = Array.from({ length: third }, (_, group) =>
    Buffer.from([2, 1, 0].map((place) => digest.readUInt8(group + ((place + group * turn) % 3) * third))),
  );
  return [...groups, digest.subarray(3 * third)]
    .flatMap((bytes) => {
      const bits = bytes.readUIntLE(0, bytes.length);
      return Array.from({ length: bytes.length + 1 }, (_, index) => ALPHABET[(bits >> (6 * index)) & 63]);
    })
    .join('');
}

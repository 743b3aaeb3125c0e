import type { Sql } from './database.js';

/** A paired authenticator. It hangs on the token that gives its offline codes, and goes when that does. */
export interface Device {
  serial: string;
  userId: number;
  /** SPKI */
  publicKey: Buffer;
  sealedSubscription: Buffer | null;
}

const SELECT = `SELECT devices.serial, user_id AS "userId", public_key AS "publicKey", sealed_subscription AS "sealedSubscription"
  FROM devices JOIN tokens ON tokens.serial = devices.serial`;

export class Devices {
  constructor(private readonly sql: Sql) {}

  async bySerial(serial: string): Promise<Device | undefined> {
    return (await this.sql.rows<Device>(`${SELECT} WHERE devices.serial = ?`, serial))[0];
  }

  of(userId: number): Promise<Device[]> {
    return this.sql.rows(`${SELECT} WHERE user_id = ?`, userId);
  }

  async add(serial: string, publicKey: Buffer): Promise<void> {
    await this.sql.run('INSERT INTO devices (serial, public_key) VALUES (?, ?)', serial, publicKey);
    await this.sql.run('UPDATE tokens SET is_device = 1 WHERE serial = ?', serial);
  }

  async subscribe({ serial }: Device, sealedSubscription: Buffer): Promise<void> {
    await this.sql.run('UPDATE devices SET sealed_subscription = ? WHERE serial = ?', sealedSubscription, serial);
  }

  /** Leaves a newer subscription alone. */
  async unsubscribe({ serial, sealedSubscription }: Device): Promise<void> {
    const text = 'UPDATE devices SET sealed_subscription = NULL WHERE serial = ? AND sealed_subscription = ?';
    await this.sql.run(text, serial, sealedSubscription);
  }
}

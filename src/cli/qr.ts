import { write } from './output.js';

const DARK_ON_LIGHT = '\u001b[30;107m';
const PLAIN = '\u001b[0m';

/** A camera needs dark on light, so on a terminal both colours are set, whatever its theme. */
export async function printQrCode(text: string): Promise<void> {
  const { default: qrcode } = await import('qrcode');
  const drawn = await qrcode.toString(text, { type: 'utf8', margin: 2, errorCorrectionLevel: 'L' });
  const lines = drawn.split('\n').map((line) => (process.stdout.isTTY ? `${DARK_ON_LIGHT}${line}${PLAIN}` : line));
  await write(`${lines.join('\n')}\n`);
}

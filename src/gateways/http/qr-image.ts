import qrcode from 'qrcode';

/** As a data: URL. */
export async function qrImage(text: string): Promise<string> {
  return `data:image/svg+xml;base64,${btoa(await qrcode.toString(text, { type: 'svg', margin: 3 }))}`;
}

/** The same as a PNG, which is what Duo's clients expect of a barcode. */
export function qrPng(text: string): Promise<string> {
  return qrcode.toDataURL(text);
}

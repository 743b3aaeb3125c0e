import qrcode from 'qrcode';

/** As a data: URL. */
export async function qrImage(text: string): Promise<string> {
  return `data:image/svg+xml;base64,${btoa(await qrcode.toString(text, { type: 'svg', margin: 3 }))}`;
}

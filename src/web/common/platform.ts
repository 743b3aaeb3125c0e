/** An iPad calls itself a Mac, but has a touch screen. */
export const isIos =
  /iPhone|iPad/.test(navigator.userAgent) || (/Macintosh/.test(navigator.userAgent) && navigator.maxTouchPoints > 1);

export const isPhone = isIos || /Android|Mobile/.test(navigator.userAgent);

export const isInstalled =
  matchMedia('(display-mode: standalone)').matches || ('standalone' in navigator && navigator.standalone === true);

export function guessDeviceName(): string {
  if (isIos) return /iPhone/.test(navigator.userAgent) ? 'iPhone' : 'iPad';
  if (/Android/.test(navigator.userAgent)) return 'Android phone';
  return isPhone ? 'Phone' : 'Computer';
}

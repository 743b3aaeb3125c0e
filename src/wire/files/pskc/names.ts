export const PSKC = 'urn:ietf:params:xml:ns:keyprov:pskc';

/** The Algorithm of a Key. mOTP has none. */
export const KEY_ALGORITHMS = {
  hotp: `${PSKC}:hotp`,
  totp: `${PSKC}:totp`,
  ocra: `${PSKC}:ocra`,
  yubico: 'http://www.yubico.com/#yubikey-aes',
};

/** The Id of a container that Sallyport wrote. Only there is a UserId known to be a user's name. */
export const OWN_CONTAINER = 'sallyport-export';

import { BadFile, type LineFault } from '../../core/errors.js';

export interface Definition {
  name: string;
  type: number;
  vendor?: number;
  format: string;
  tagged: boolean;
  /** The dictionary's `encrypt=`: 1 as User-Password is, 2 with a salt as Tunnel-Password is, 0 not at all. */
  encryption: number;
  /** Named values of an integer attribute. */
  values: Map<string, number>;
}

/** The format of an attribute that is known by name but has no plain one-byte number on the wire. */
export const UNSUPPORTED = 'unsupported';

interface Vendor {
  id: number;
  /** Whether its attributes have the one-byte type and length of RFC 2865 section 5.26. */
  isPlain: boolean;
}

const IGNORED_KEYWORDS = ['', 'FLAGS'];
const NUMBER = /^(\d+|0x[0-9a-f]+)$/i;

/** Attribute names, read from text in the FreeRADIUS dictionary format. Names are matched in any case. */
export class Dictionary {
  readonly #byName = new Map<string, Definition>();
  readonly #byNumber = new Map<string, Definition>();
  readonly #vendors = new Map<string, Vendor>();
  /** A VALUE line may come before its ATTRIBUTE. */
  readonly #earlyValues = new Map<string, Definition['values']>();

  /**
   * `include` is called for each `$INCLUDE`, in its place, and says what went wrong if anything did.
   * Throws a BadFile that lists each line at fault.
   */
  add(text: string, include?: (path: string, isOptional: boolean) => string | undefined): this {
    const faults: LineFault[] = [];
    let vendor: Vendor | undefined;
    let nesting = 0;
    for (const [index, line] of text.split('\n').entries()) {
      const [written = '', name = '', ...fields] = line.replace(/#.*/, '').trim().split(/\s+/);
      const keyword = written.toUpperCase();
      let message: string | undefined;
      if (keyword === 'VENDOR') message = this.#addVendor(name, fields);
      else if (keyword === 'ATTRIBUTE') message = this.#addAttribute(name, fields, vendor, nesting > 0);
      else if (keyword === 'BEGIN-TLV') nesting++;
      else if (keyword === 'END-TLV') nesting = Math.max(0, nesting - 1);
      else if (keyword === 'VALUE') message = this.#addValue(name, fields);
      else if (keyword === 'END-VENDOR') vendor = undefined;
      else if (keyword === 'BEGIN-VENDOR') {
        const known = this.#vendors.get(name.toLowerCase());
        vendor = known && { ...known, isPlain: known.isPlain && fields.length === 0 };
        if (!vendor) message = `no VENDOR line has declared "${name}"`;
      } else if (/^\$INCLUDE-?$/.test(keyword))
        message = name ? include?.(name, keyword.endsWith('-')) : '$INCLUDE needs a file';
      else if (!IGNORED_KEYWORDS.includes(keyword)) message = `"${written.slice(0, 40)}" is not a dictionary keyword`;
      if (message) faults.push({ line: index + 1, message });
    }
    if (faults.length > 0) throw new BadFile(faults);
    return this;
  }

  find(name: string): Definition | undefined {
    return this.#byName.get(name.toLowerCase());
  }

  numbered(vendor: number | undefined, type: number): Definition | undefined {
    return this.#byNumber.get(`${vendor} ${type}`);
  }

  get definitions(): Definition[] {
    return [...this.#byName.values()];
  }

  #addVendor(name: string, [id = '', format = 'format=1,1']: string[]): string | undefined {
    if (!NUMBER.test(id) || Number(id) > 0xffffff) return 'VENDOR needs a name and a number';
    this.#vendors.set(name.toLowerCase(), { id: Number(id), isPlain: format === 'format=1,1' });
    return undefined;
  }

  #addAttribute(
    name: string,
    [number = '', format, flags = '']: string[],
    block: Vendor | undefined,
    isNested: boolean,
  ): string | undefined {
    if (!format || !number.split('.').every((part) => NUMBER.test(part)))
      return 'ATTRIBUTE needs a name, a number and a type';
    // Old dictionaries name the vendor at the end of each line.
    const vendor = this.#vendors.get(flags.toLowerCase()) ?? block;
    if (!vendor && /^[A-Z]/.test(flags)) return `no VENDOR line has declared "${flags}"`;
    const type = Number(number);
    const isPlain = !isNested && !number.includes('.') && type < 256 && (vendor?.isPlain ?? true);
    const definition: Definition = {
      name,
      type,
      vendor: vendor?.id,
      format: isPlain ? format.toLowerCase().replace(/\[\d+\]$/, '') : UNSUPPORTED,
      tagged: flags.includes('has_tag'),
      encryption: Number(/encrypt=(\d)/.exec(flags)?.[1] ?? 0),
      values: this.#earlyValues.get(name.toLowerCase()) ?? new Map(),
    };
    const key = `${definition.vendor} ${type}`;
    const earlier = this.find(name);
    if (earlier?.type === type && earlier.vendor === definition.vendor) definition.values = earlier.values;
    this.#byName.set(name.toLowerCase(), definition);
    // The first meaning of a number stands, so that no file can make a secret attribute print as a plain one.
    if (isPlain && !this.#byNumber.has(key)) this.#byNumber.set(key, definition);
    return undefined;
  }

  #addValue(name: string, [label = '', number = '']: string[]): string | undefined {
    if (!NUMBER.test(number.replace(/^-/, ''))) return 'VALUE needs an attribute, a name and a number';
    const key = name.toLowerCase();
    if (!this.#byName.has(key) && !this.#earlyValues.has(key)) this.#earlyValues.set(key, new Map());
    (this.#byName.get(key)?.values ?? this.#earlyValues.get(key))?.set(label, Number(number));
    return undefined;
  }
}

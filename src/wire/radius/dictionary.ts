export interface Definition {
  name: string;
  type: number;
  vendor?: number;
  format: string;
  tagged: boolean;
  encrypted: boolean;
  /** Named values of an integer attribute. */
  values: Map<string, number>;
}

/** Attribute names, read from text in the FreeRADIUS dictionary format. Names are matched in any case. */
export class Dictionary {
  readonly #definitions = new Map<string, Definition>();
  readonly #vendors = new Map<string, number>();

  add(text: string): this {
    let vendor: number | undefined;
    for (const line of text.split('\n')) {
      const [keyword, name = '', ...fields] = line.replace(/#.*/, '').trim().split(/\s+/);
      if (keyword === 'VENDOR') this.#vendors.set(name, Number(fields[0]));
      if (keyword === 'BEGIN-VENDOR') vendor = this.#vendors.get(name);
      if (keyword === 'END-VENDOR') vendor = undefined;
      if (keyword === 'VALUE') this.find(name)?.values.set(fields[0] ?? '', Number(fields[1]));
      if (keyword === 'ATTRIBUTE') {
        const [type, format = '', flags = ''] = fields;
        this.#definitions.set(name.toLowerCase(), {
          name,
          type: Number(type),
          vendor,
          format,
          tagged: flags.includes('has_tag'),
          encrypted: flags.includes('encrypt='),
          values: new Map(),
        });
      }
    }
    return this;
  }

  find(name: string): Definition | undefined {
    return this.#definitions.get(name.toLowerCase());
  }

  get definitions(): Definition[] {
    return [...this.#definitions.values()];
  }
}

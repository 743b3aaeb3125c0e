import { didYouMean } from '../../core/suggest.js';
import type { Section } from './section.js';

/** Options that have no counterpart, and why. `true` marks those that the administrator must weigh. */
const REASONS: [RegExp, string, boolean?][] = [
  [/^(ikey|skey(_protected)?|api_(host|port|timeout))$/, "Duo's cloud is not used"],
  [/^http_ca_certs_file$/, "Duo's cloud is not used; web_push.ca_file is for push services"],
  [/^http_proxy_(host|port)$/, 'there is one outbound_proxy, made from http_proxy_host in [main]'],
  [/^(log_\w+|syslog_facility)$/, 'the log goes to standard output, and every login to the audit record'],
  [/^debug$/, 'name the application under trace instead'],
  [/^test_connectivity_on_startup$/, 'run "sallyport check --online" instead'],
  [/^fips_mode$/, 'Sallyport has no FIPS mode', true],
  [/^ntlm_workstation$/, 'Sallyport has no NTLM'],
  [/^at_attribute$/, 'a name with @ is looked for in the login name, mail and userPrincipalName', true],
  [/^ssl_verify_depth$/, 'a chain of any length that leads to ca_file is trusted', true],
  [/^(ssl_\w+|minimum_tls_version|cipher_list)$/, 'this section uses no TLS'],
  [/^(prompt|prompt_format)$/, 'Sallyport words its own prompts, in plain text'],
  [/^enroll_challenge$/, 'someone with no second factor is refused; see policy.unenrolled'],
  [/^(type|iframe_script_uri|script_inject)$/, 'there is no web prompt'],
  [/^pass_through_(all|attr_names)$/, 'there is no RADIUS server behind this section to pass attributes to'],
  [/^allow_unlimited_binds$/, 'a connection may bind again, and each bind needs its own second factor', true],
  [/^network_timeout$/, "the directory's timeout and limits.ldap_idle_time apply instead"],
  [/^radius_secret(_protected)?(_\d+)?$/, 'no usable radius_ip has this number', true],
  [/^port_\d+$/, 'no host uses it'],
  [/^(factors|allow_concat|delim[ie]ter|delimited_password_length)$/, 'it has no meaning in this kind of section'],
];

/** Any other name is not repeated, since it may be a piece of a secret that was wrapped onto its own line. */
const OPTION_NAME = /^(?:[a-z]{1,12}|[a-z]+(?:[_-][a-z\d]+)+)$/;

/** Notes each option that nothing has read. */
export function noteLeftovers(section: Section, options: Iterable<string>): void {
  for (const option of options) {
    if (!OPTION_NAME.test(option)) {
      const line = section.options.get(option)?.line ?? section.line;
      section.notes.push({
        line,
        section: section.name,
        message: 'not carried: this line is no known option',
        beside: '',
      });
      continue;
    }
    if (section.isLeftOut) {
      if (!section.notes.some((note) => note.option === option)) section.note(option, 'not carried, with its section');
      continue;
    }
    if (section.asked.has(option)) continue;
    const known = REASONS.find(([form]) => form.test(option));
    const reason = known?.[1] ?? `unknown option${didYouMean(option, section.asked)}`;
    section.note(option, `not carried: ${reason}`, !known || known[2] ? '' : undefined);
  }
}

export function whyUnread(name: string): string {
  if (/^cloud\d*$/.test(name)) return 'Sallyport reads the directory at each login, and syncs nothing to Duo';
  if (/^sso\d*$/.test(name)) return "Duo's single sign-on has no counterpart";
  if (/^http_proxy\d*$/.test(name)) return "Sallyport does not relay calls to Duo's cloud";
  return 'unknown section';
}

// FreeRADIUS in the place of a site's existing password server.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createAuthority } from './certificates.js';
import { freePort, scratchFolder, start } from './process.js';

export const UPSTREAM_SECRET = 'the-secret-of-the-upstream';
/** That of the examples in RFC 2759. Everyone has it but alice and bob. */
export const UPSTREAM_PASSWORD = 'clientPass';

const USERS = `alice Cleartext-Password := "alice-password"
bob Cleartext-Password := "bob-password"
DEFAULT Cleartext-Password := "${UPSTREAM_PASSWORD}"
\tClass := "from-upstream", Tunnel-Password:1 := "the password of the tunnel"
`;

/** Speaks PAP, MS-CHAPv2, EAP-MSCHAPv2 and PEAP. As it comes, it names the outer identity in the accept of PEAP. */
export async function startFreeradius({ returnsInnerIdentity = false } = {}) {
  const folder = scratchFolder('freeradius');
  const [port, accountingPort] = [await freePort(), await freePort()];
  const certificate = createAuthority().issue();
  const detailFile = join(folder, 'accounting');
  writeFileSync(join(folder, 'users'), USERS);
  writeFileSync(
    join(folder, 'radiusd.conf'),
    configuration({ folder, port, accountingPort, certificate, detailFile, returnsInnerIdentity }),
  );
  const server = start('freeradius', ['-f', '-l', 'stdout', '-d', folder]);
  await server.waitFor(() => server.output().includes('Ready to process requests'));
  return {
    port,
    secret: UPSTREAM_SECRET,
    caFile: certificate.caFile,
    accounted: () => (existsSync(detailFile) ? readFileSync(detailFile, 'utf8') : ''),
    /** An entry for `directories` in Sallyport's configuration. */
    directory: (overrides) => ({
      type: 'radius',
      servers: [`127.0.0.1:${port}`],
      accounting_servers: [`127.0.0.1:${accountingPort}`],
      secret: UPSTREAM_SECRET,
      ...overrides,
    }),
  };
}

/** Before 3.2.5 a reply is signed only if it is given a Message-Authenticator to fill in. */
const SIGN = 'update reply {\n&Message-Authenticator := 0x00\n}';
const NAME_INNER_IDENTITY =
  'if (&session-state:User-Name) {\nupdate reply {\n&User-Name := &session-state:User-Name\n}\n}';

function configuration({ folder, port, accountingPort, certificate, detailFile, returnsInnerIdentity }) {
  return `libdir = /usr/lib/freeradius
run_dir = ${folder}
logdir = ${folder}
security {
  reject_delay = 0
  status_server = yes
}
client sallyport {
  ipaddr = 127.0.0.0/8
  secret = ${UPSTREAM_SECRET}
}
modules {
  files {
    filename = ${folder}/users
  }
  detail {
    filename = ${detailFile}
  }
  pap {
  }
  mschap {
  }
  eap {
    default_eap_type = mschapv2
    max_sessions = 256
    mschapv2 {
    }
    tls-config tunnel {
      private_key_file = ${certificate.keyFile}
      certificate_file = ${certificate.certFile}
    }
    peap {
      tls = tunnel
      default_eap_type = mschapv2
      virtual_server = inner
    }
  }
}
server inner {
  authorize {
    files
    eap
  }
  authenticate {
    mschap
    eap
  }
  post-auth {
    update outer.session-state {
      &User-Name := &User-Name
    }
  }
}
server default {
  listen {
    type = auth
    ipaddr = 127.0.0.1
    port = ${port}
  }
  listen {
    type = acct
    ipaddr = 127.0.0.1
    port = ${accountingPort}
  }
  authorize {
    files
    mschap
    eap
    pap
  }
  authenticate {
    pap
    mschap
    eap
  }
  accounting {
    detail
  }
  post-auth {
    ${returnsInnerIdentity ? NAME_INNER_IDENTITY : ''}
    ${SIGN}
    Post-Auth-Type REJECT {
      eap
      ${SIGN}
    }
  }
}
`;
}

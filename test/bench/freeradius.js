import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import Database from 'better-sqlite3';
import { freePort, scratchFolder, start } from '../support/process.js';
import { SHARED_SECRET } from './accounts.js';

const THREADS = 32;
const POOL = `pool {
      start = ${THREADS}
      min = ${THREADS}
      max = ${THREADS}
    }`;

/** Seeds in SQLite. Each login spends its code and appends a log row before the reply, as Sallyport does. */
export function startDurableFreeradius(slapd, accounts) {
  const folder = scratchFolder('freeradius');
  const file = join(folder, 'tokens.db');
  const database = new Database(file);
  database.exec(`
    PRAGMA journal_mode = WAL;
    CREATE TABLE tokens (username TEXT PRIMARY KEY, secret TEXT, last_code TEXT DEFAULT '');
    CREATE TABLE log (at INTEGER, username TEXT);
    CREATE TRIGGER audit AFTER UPDATE ON tokens BEGIN INSERT INTO log VALUES (unixepoch(), new.username); END;`);
  const insert = database.prepare('INSERT INTO tokens (username, secret) VALUES (?, ?)');
  database.transaction(() => {
    for (const { name, seed } of accounts) insert.run(name, seed);
  })();
  database.close();

  const spend = `UPDATE tokens SET last_code = '%{TOTP-Password}'
    WHERE username = '%{User-Name}' AND last_code <> '%{TOTP-Password}'`.replace(/\s+/g, ' ');
  return startFreeradius(folder, slapd, {
    instance: 'sql',
    module: `sql {
    driver = rlm_sql_sqlite
    dialect = sqlite
    sqlite {
      filename = ${file}
      busy_timeout = 5000
    }
    ${POOL}
  }`,
    loadSeed: `update control {
      &TOTP-Secret := "%{sql:SELECT secret FROM tokens WHERE username = '%{User-Name}'}"
    }`,
    spendCode: `if ("%{sql:${spend}}" != 1) {
        reject
      }`,
  });
}

/** Seeds in memory. A code can be replayed and nothing is recorded. */
export function startStatelessFreeradius(slapd, accounts) {
  const folder = scratchFolder('freeradius');
  const file = join(folder, 'users');
  writeFileSync(file, accounts.map(({ name, seed }) => `${name} TOTP-Secret := "${seed}"\n`).join(''));
  return startFreeradius(folder, slapd, {
    instance: 'files',
    module: `files {
    filename = ${file}
  }`,
    loadSeed: 'files',
    spendCode: '',
  });
}

async function startFreeradius(folder, slapd, store) {
  const port = await freePort();
  writeFileSync(join(folder, 'radiusd.conf'), configuration(folder, port, slapd, store));
  const server = start('freeradius', ['-f', '-l', 'stdout', '-d', folder]);
  await server.waitFor(() => server.stdout.includes('Ready to process requests'), { timeout: 60_000 });
  // FreeRADIUS 3.2.1 signs a reply only when told to, and its TOTP window is the current step alone.
  return { port, pid: server.pid, signsReplies: false, refusesLastStep: true };
}

function configuration(folder, port, slapd, store) {
  return `libdir = /usr/lib/freeradius
run_dir = ${folder}
logdir = ${folder}
max_requests = 262144
cleanup_delay = 2
security {
  reject_delay = 0
}
thread pool {
  start_servers = ${THREADS}
  max_servers = ${THREADS}
  min_spare_servers = 1
  max_spare_servers = ${THREADS}
}
client bench {
  ipaddr = 127.0.0.1
  secret = ${SHARED_SECRET}
  require_message_authenticator = yes
}
modules {
  always reject {
    rcode = reject
  }
  totp {
  }
  ldap {
    server = 127.0.0.1
    port = ${slapd.port}
    identity = "${slapd.reader.dn}"
    password = ${slapd.reader.password}
    user {
      base_dn = "ou=people,${slapd.baseDn}"
      filter = "(uid=%{User-Name})"
    }
    ${POOL}
  }
  ${store.module}
}
instantiate {
  ${store.instance}
}
server default {
  listen {
    type = auth
    ipaddr = 127.0.0.1
    port = ${port}
  }
  authorize {
    if (&User-Password =~ /^(.*),([0-9]{6})$/) {
      update request {
        &TOTP-Password := "%{2}"
        &User-Password := "%{1}"
      }
    }
    ${store.loadSeed}
    update control {
      &Auth-Type := two_factor
    }
  }
  authenticate {
    Auth-Type two_factor {
      ldap {
        ok = 1
      }
      totp {
        ok = 1
      }
      ${store.spendCode}
    }
  }
}
`;
}

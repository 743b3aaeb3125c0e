import type { Command } from 'commander';
import { applicationNamed } from '../admin/applications.js';
import { listEmergencies, startEmergency, stopEmergency } from '../admin/emergency.js';
import { type Explanation, explain } from '../admin/explain.js';
import { withAdmin } from './context.js';
import { fieldLines, print, printList } from './output.js';
import { loginNameAt, takingRealm } from './realm.js';

const HEADLINES: Record<Explanation['decision'], string> = {
  allow: 'gets in with no second factor',
  deny: 'is refused',
  enroll: 'is given an enrolment link',
  second_factor: 'needs a second factor',
};

export function addPolicyCommands(program: Command): void {
  takingRealm(program.command('explain <user>'), "the user's realm, where the application serves several")
    .description('show what a login with the right password would meet, and which rule decides')
    .option('--application <name>', 'the application, or "portal"; needed unless there is only one')
    .option('--from <address>', "the end user's IP address; by default it is unknown")
    .option('--at <time>', 'when the login happens: a time in UTC, or a duration from now')
    .action((name: string, options, command: Command) =>
      withAdmin(command, async (admin) => {
        const typed = loginNameAt(applicationNamed(admin, options.application), name, admin.realm);
        const explanation = await explain(admin, typed, options);
        const { user, application, decision, reason, hint, rule, needs, factors, ...rest } = explanation;
        const fields = {
          reason: decision === 'second_factor' ? null : `${reason}${hint ? ` (${hint})` : ''}`,
          rule: rule ?? (needs.length > 0 ? "none matched, so the policy's factors apply" : null),
          needs: needs.map((step) => `one of ${step.join(', ')}`).join('; and '),
          has: factors,
          ...rest,
          address: rest.address ?? (rule ? 'unknown' : null),
        };
        await print(command, explanation, `At ${application}, ${user} ${HEADLINES[decision]}.`, ...fieldLines(fields));
      }),
    );

  const emergency = program.command('emergency').description('make a password alone enough, for a while');
  emergency
    .command('start')
    .description('let in by password alone everyone who is not locked, disabled or denied by a rule')
    .requiredOption('--for <duration>', 'how long, up to 3d')
    .requiredOption('--reason <text>', 'why; it is recorded with each login')
    .option('--application <name>', 'only this application')
    .action(({ for: until, reason, application }, command: Command) =>
      withAdmin(command, async (admin) => {
        const started = await startEmergency(admin, { until, reason, application });
        await print(
          command,
          started,
          `Until ${started.until} no second factor is needed at ${started.application ?? 'any application that checks a password or PIN'}.`,
        );
      }),
    );
  emergency
    .command('stop')
    .description('demand second factors again')
    .option('--application <name>', 'only for this application')
    .action(({ application }, command: Command) =>
      withAdmin(command, async (admin) =>
        print(
          command,
          await stopEmergency(admin, application),
          `Second factors are needed again${application ? ` at ${application}` : ''}.`,
        ),
      ),
    );
  emergency
    .command('list')
    .description('show the emergencies in force')
    .action((_, command: Command) =>
      withAdmin(command, async (admin) =>
        printList(command, await listEmergencies(admin), ['application', 'until', 'reason']),
      ),
    );
}

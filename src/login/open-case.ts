import type { Application } from '../config/application-schema.js';
import { isLdap } from '../config/directory-schema.js';
import { RESET } from '../config/http-schema.js';
import type { FactorName } from '../core/factor-names.js';
import { credentialsOf, credentialsToAnswer, isEnrolled } from '../factors/credentials.js';
import type { Credential, FactorContext } from '../factors/factor.js';
import { isPinDue } from '../factors/pin.js';
import { sentCodes } from '../factors/sent-code.js';
import type { User } from '../store/users.js';
import type { Case, Claim } from './case.js';
import { stepsForDetails } from './details.js';
import type { Place } from './places.js';
import { demandOf, policyFor } from './policy.js';
import { provableBy } from './proofs.js';
import { isPushSuspended } from './push-backoff.js';
import { mayHoldRole } from './roles.js';
import type { Attempt, Site } from './types.js';

/** Gathers what the rules of a login look at: the policy that holds, what it demands, and what the user has to meet it. */
export async function openCase(
  attempt: Attempt,
  claim: Claim,
  user: User,
  context: FactorContext,
  site: Site,
): Promise<Case> {
  const { request } = attempt;
  const { application } = request;
  const { person, answer, challenge, stage } = claim;
  const { tables, vault, now } = context;
  const { config, places, messenger } = site;

  const policy = policyFor(application.policy, person.groups);
  const pinIsDue = application.pin !== undefined && isPinDue(user, config.pins, now);
  const needsFactor = Boolean(
    request.needsFactor ||
      person.expired ||
      person.passed ||
      person.details ||
      pinIsDue ||
      // They have said that a login with their password alone was not theirs.
      (isPushSuspended(user) && [{ policy }, ...config.applications].some((one) => one.policy.notify_password_only)),
  );
  let found: Place | undefined;
  const place = (): Place => {
    found ??= places.of(person.station ?? request.station);
    return found;
  };
  const demand = demandOf(policy, {
    groups: person.groups,
    place,
    lastPlace: user.lastPlace,
    now,
    timeZone: config.time_zone,
    needsFactor,
  });
  const stepsLeft = stepsAfter(person.passed ?? [], person.details ? stepsForDetails(demand.steps) : demand.steps);
  const counts = ({ factor, key, sends }: Credential): boolean =>
    stepsLeft.some((step) => step.includes(factor as FactorName)) &&
    !(key && !provableBy(request, site).some((type) => type === factor)) &&
    // The mailbox may be what began the reset.
    !(sends?.channel === 'email' && application.name === RESET);

  let stored = await credentialsToAnswer(answer, user, context);
  if (stepsLeft.length > 1 || !stored.some((one) => one.isUsable && counts(one)))
    stored = await credentialsOf(user, context);
  // Whoever has only the password can often set an address in the directory, so one is taken on trust only as a first factor to enrol with.
  const isNew =
    !isEnrolled(user, stored) && !stored.some(({ isUsable }) => isUsable) && !user.codeEmail && !user.codePhone;
  const isTaken = isNew && person.identity.contact !== undefined && !(await mayHoldRole(tables, user, person));
  const reach = {
    application: application.name,
    messenger,
    unpinned: isTaken || trustsAddresses(application) ? person.identity.contact : undefined,
  };
  const held = [...stored, ...sentCodes(user, reach, context)];

  return {
    person,
    answer,
    challenge,
    stage,
    proof: claim.proof,
    revokedAt: claim.revokedAt,
    isFirstStep: claim.userId === undefined && !claim.awaited,
    tables,
    vault,
    now,
    site,
    attempt,
    application,
    user,
    policy,
    demand,
    stepsLeft,
    place,
    needsFactor,
    pinIsDue,
    held,
    credentials: held.filter(counts),
  };
}

function trustsAddresses({ directory }: Application): boolean {
  const source = directory.type === 'radius' ? directory.lookup : directory;
  return source !== undefined && isLdap(source) && source.trust_addresses;
}

function stepsAfter(passed: string[], steps: FactorName[][]): FactorName[][] {
  const left = steps.filter((step) => !step.some((factor) => passed.includes(factor)));
  // The hour or the policy changed half way, and fewer steps are needed now. Any other factor ends the login.
  return left.length > 0 ? left : [steps.flat().filter((factor) => !passed.includes(factor))];
}

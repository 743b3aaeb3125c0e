import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { Intake } from '../../src/gateways/radius/intake.js';

describe('the intake of RADIUS requests', () => {
  let intake;
  let started;
  let shed;
  beforeEach(() => {
    vi.useFakeTimers({ toFake: ['setImmediate'] });
    vi.spyOn(performance, 'now').mockReturnValue(0);
    [intake, started, shed] = [new Intake(), [], []];
  });
  afterEach(() => {
    vi.useRealTimers();
    vi.restoreAllMocks();
  });

  function arrive(source, count = 1) {
    for (let index = 0; index < count; index++) {
      const name = `${source}${index}`;
      intake.add(source, { start: () => started.push(name), shed: () => shed.push(name) });
    }
  }

  it('serves the sources in turn, and each in order', () => {
    arrive('a', 4);
    arrive('b', 2);
    arrive('c');
    vi.runAllTimers();
    expect(started).toEqual(['a0', 'b0', 'c0', 'a1', 'b1', 'a2', 'a3']);
    expect(shed).toEqual([]);
  });

  it('sheds the oldest of a source past 2,000, and nothing of another', () => {
    arrive('quiet');
    arrive('flood', 2003);
    expect(shed).toEqual(['flood0', 'flood1', 'flood2']);
    vi.runAllTimers();
    expect(started).toHaveLength(2001);
    expect(started[0]).toBe('quiet0');
  });

  it('holds 8,000 in all, however many sources there are', () => {
    for (let source = 0; source < 9000; source++) arrive(`${source}-`);
    expect(shed).toHaveLength(1000);
    vi.runAllTimers();
    expect(started).toHaveLength(8000);
    expect(new Set([...started, ...shed]).size).toBe(9000);
  });

  it('makes room for a quiet source at the cost of the floods when it is full', () => {
    arrive('early');
    for (const source of 'abcde') arrive(source, 1900);
    arrive('late', 5);
    vi.runAllTimers();
    expect(shed.filter((name) => /early|late/.test(name))).toEqual([]);
    expect(started).toHaveLength(8000);
  });

  it('sheds what has waited more than three seconds', () => {
    arrive('old', 2);
    performance.now.mockReturnValue(2000);
    arrive('new');
    performance.now.mockReturnValue(3001);
    vi.runAllTimers();
    expect({ started, shed }).toEqual({ started: ['new0'], shed: ['old0', 'old1'] });
  });

  it('empties a busy socket first, but not for ever', () => {
    let turns = 0;
    for (; started.length === 0 && turns < 1000; turns++) {
      arrive('flood', 32);
      vi.runOnlyPendingTimers();
    }
    expect(turns).toBeGreaterThan(1);
    expect(started).toHaveLength(32);
  });
});

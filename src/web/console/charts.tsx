import type { VNode } from 'preact';
import type { Overview } from '../../core/admin-api.js';
import { Table } from './parts.js';
import { RESULTS } from './words.js';

/* Widths are in per cent and heights in pixels, so a chart fills any screen and its text keeps its size. */

const SERIES = ['accepted', 'denied', 'unavailable'] as const;
const TOP = 20;
const HEIGHT = 160;
const TIME_LABELS = 4;

type Period = Overview['logins'][number];

export function LoginChart({ step, logins }: Pick<Overview, 'step' | 'logins'>): VNode {
  const ceiling = roundUp(Math.max(...logins.map((period) => sum(SERIES.map((name) => period[name])))));
  const yOf = (count: number): number => TOP + HEIGHT * (1 - count / ceiling);
  const slot = 100 / logins.length;
  const labelEvery = Math.ceil(logins.length / TIME_LABELS);
  const timeOf = ({ time }: Period): string =>
    new Date(time).toLocaleString(
      [],
      step === 'hour' ? { timeStyle: 'short' } : { day: 'numeric', month: 'short', timeZone: 'UTC' },
    );
  const totals = (periods: Period[]): string[] =>
    SERIES.map(
      (name) => `${sum(periods.map((period) => period[name])).toLocaleString()} ${RESULTS[name][0].toLowerCase()}`,
    );

  return (
    <>
      <ul class="legend">
        {totals(logins).map((text, index) => (
          <li key={text} class={SERIES[index]}>
            {text}
          </li>
        ))}
      </ul>
      <svg
        class="chart"
        height={TOP + HEIGHT + 24}
        role="img"
        aria-label={`Logins by ${step}: ${totals(logins).join(', ')}`}
      >
        {[0, ceiling / 2, ceiling].map((count) => (
          <g key={count}>
            <line x1="0" x2="100%" y1={yOf(count)} y2={yOf(count)} />
            <text x="-8" y={yOf(count) + 4} text-anchor="end">
              {count.toLocaleString([], { notation: 'compact' })}
            </text>
          </g>
        ))}
        {logins.map((period, index) => (
          <g key={period.time}>
            <title>{`${timeOf(period)}: ${totals([period]).join(', ')}`}</title>
            {SERIES.map((name, layer) => (
              <rect
                key={name}
                class={name}
                x={`${(index + 0.12) * slot}%`}
                width={`${slot * 0.76}%`}
                y={yOf(sum(SERIES.slice(0, layer + 1).map((below) => period[below])))}
                height={(HEIGHT * period[name]) / ceiling}
              />
            ))}
            {index % labelEvery === 0 && (
              <text x={`${(index + 0.5) * slot}%`} y={TOP + HEIGHT + 18} text-anchor="middle">
                {timeOf(period)}
              </text>
            )}
          </g>
        ))}
      </svg>
      <details>
        <summary>Show as a table</summary>
        <Table
          label="Logins"
          items={logins}
          keyOf={({ time }) => time}
          columns={{
            [step === 'hour' ? 'Hour' : 'Day (UTC)']: timeOf,
            ...Object.fromEntries(
              SERIES.map((name) => [RESULTS[name][0], (period: Period) => period[name].toLocaleString()]),
            ),
          }}
        />
      </details>
    </>
  );
}

/** Only illustrates a figure that stands beside it. */
export function Bar({ share }: { share: number }): VNode {
  return (
    <svg class="bar" height="8" aria-hidden="true">
      <rect class="track" width="100%" height="8" rx="4" />
      <rect width={`${share * 100}%`} height="8" rx="4" />
    </svg>
  );
}

export function Ring({ share, label }: { share: number; label: string }): VNode {
  // Rounded down, so that 100% means everyone.
  const percent = Math.floor(share * 100);
  return (
    <svg class="ring" viewBox="0 0 120 120" width="120" height="120" role="img" aria-label={`${percent}% ${label}`}>
      <circle class="track" cx="60" cy="60" r="52" />
      <circle
        cx="60"
        cy="60"
        r="52"
        pathLength={100}
        stroke-dasharray={`${percent} 100`}
        transform="rotate(-90 60 60)"
      />
      <text x="60" y="68" text-anchor="middle">
        {percent}%
      </text>
    </svg>
  );
}

function sum(counts: number[]): number {
  return counts.reduce((total, count) => total + count, 0);
}

/** To a round number whose half is whole too. */
function roundUp(count: number): number {
  const unit = 2 * 10 ** Math.max(0, Math.floor(Math.log10(count / 2)));
  return Math.max(2, Math.ceil(count / unit) * unit);
}

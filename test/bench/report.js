import { readFileSync } from 'node:fs';

export function percentile(values, share) {
  return values.toSorted((a, b) => a - b)[Math.min(values.length - 1, Math.floor(values.length * share))];
}

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[Math.floor((sorted.length - 1) / 2)] + sorted[Math.floor(sorted.length / 2)]) / 2;
}

/** The most that the process has ever had resident, in MB. */
export function peakMemory(pid) {
  return Math.round((Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) * 1024) / 1e6);
}

export function printTable(title, rows) {
  console.log(`\n${title}\n`);
  const width = Math.max(...rows.map(([name]) => name.length)) + 2;
  for (const [name, ...figures] of rows) {
    console.log(name.padEnd(width) + figures.map((figure) => String(figure).padStart(14)).join(''));
  }
}

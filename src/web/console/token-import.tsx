import type { VNode } from 'preact';
import { useState } from 'preact/hooks';
import type { ImportReport } from '../../core/admin-views.js';
import type { LineFault } from '../../core/errors.js';
import { ApiRefusal } from '../common/api.js';
import { Button, Field, Form, Notice } from '../common/components.js';
import { useAction } from '../common/hooks.js';
import { api } from './api.js';
import { Select } from './parts.js';
import { useSession } from './session.js';
import { counted } from './words.js';

/** In Base64 this just fits the server's limit on a request. */
const MAX_MEGABYTES = 25;
const SEED_ENCODINGS = { '': 'Whichever fits', hex: 'Hexadecimal', base32: 'Base32' };

/** A dry run comes first, and again after any change to the form. */
export function TokenImport({ close }: { close(): void }): VNode {
  const { caller, noteChange } = useSession();
  const action = useAction();
  const [file, setFile] = useState<File>();
  const [showsOptions, setShowsOptions] = useState(false);
  const [faults, setFaults] = useState<LineFault[]>([]);
  const [checked, setChecked] = useState<ImportReport>();

  async function submit({ file: _, realm, ...answers }: Record<string, string>): Promise<void> {
    if (!file) return;
    if (file.size > MAX_MEGABYTES * 1e6)
      throw new Error(`The file is over ${MAX_MEGABYTES} MB. Import it with "sallyport token import".`);
    const given = Object.fromEntries(Object.entries(answers).filter(([, value]) => value));
    const body = { ...given, base64: await base64Of(file), dry_run: !checked };
    setFaults([]);
    const report = await api<ImportReport>('POST', '/token-imports', { query: { realm }, body }).catch(noteRefusal);
    if (report.dry_run) return setChecked(report);
    close();
    noteChange(`Imported ${counted(report.imported, 'token')}.`);
  }

  function noteRefusal(error: unknown): never {
    setChecked(undefined);
    if (!(error instanceof ApiRefusal)) throw error;
    setFaults(error.faults);
    if (error.faults.length > 0)
      throw new Error('Nothing was imported. Put these lines right and choose the file again, or set an option.');
    if (error.code === 'invalid') setShowsOptions(true);
    // The command line's flags mean nothing here.
    throw new Error(error.message.replace(/; give --.*/, '. Fill in the option below.'));
  }

  function choose(chosen?: File): void {
    setFile(chosen);
    setShowsOptions(false);
    setFaults([]);
  }

  return (
    <Form action={action} onSubmit={submit}>
      {faults.length > 0 && (
        <ul class="faults" aria-label="Lines at fault">
          {faults.map(({ line, message }) => (
            <li key={`${line} ${message}`}>
              Line {line}: {message}
            </li>
          ))}
        </ul>
      )}
      <fieldset class="stack" disabled={action.isBusy} onInput={() => setChecked(undefined)}>
        <p class="soft">
          CSV, PSKC, or another format that the command line reads. A token with no user goes to the stock.
        </p>
        <Field
          label="File"
          name="file"
          type="file"
          onClick={forgetFile}
          onChange={({ currentTarget }) => choose(currentTarget.files?.[0])}
        />
        {caller.realms.length > 1 && (
          <Select
            label="Realm of its users"
            name="realm"
            choices={Object.fromEntries(caller.realms.map((name) => [name, name]))}
          />
        )}
        <details open={showsOptions} onToggle={({ currentTarget }) => setShowsOptions(currentTarget.open)}>
          <summary>Options: passphrase, key, encoding, user</summary>
          <Options key={file?.name} />
        </details>
      </fieldset>
      {checked && <Findings report={checked} />}
      <div class="pair">
        <Button onClick={close}>Cancel</Button>
        <Button type="submit" class="primary">
          {checked ? `Import ${counted(checked.imported, 'token')}` : 'Check the file'}
        </Button>
      </div>
    </Form>
  );
}

function Options(): VNode {
  // Otherwise a password manager would fill in the console's own password.
  const secret = { type: 'password', autocomplete: 'new-password', required: false } as const;
  return (
    <div class="stack">
      <div class="pair">
        <Field label="Passphrase" name="passphrase" {...secret} />
        <Field label="Pre-shared key" name="key" placeholder="Hexadecimal" {...secret} />
      </div>
      <div class="pair">
        <Select label="The secrets are in" name="seed_encoding" choices={SEED_ENCODINGS} />
        <Field label="Text encoding" name="encoding" placeholder="windows-1252" required={false} />
      </div>
      <Field label="User, if there is only one token" name="user" required={false} />
    </div>
  );
}

/** A browser reports no change when the same file is chosen again, though its content may be new. */
function forgetFile({ currentTarget }: { currentTarget: HTMLInputElement }): void {
  currentTarget.value = '';
}

function Findings({ report: { imported, ignored_columns, warnings } }: { report: ImportReport }): VNode {
  return (
    <>
      <Notice tone="good">The file holds {counted(imported, 'token')} and no fault. Nothing is imported yet.</Notice>
      <Notice tone="plain">
        {ignored_columns.length > 0 && `Columns that are ignored: ${ignored_columns.join(', ')}.`}
      </Notice>
      <Notice tone="plain">{warnings.join(' ')}</Notice>
    </>
  );
}

/** The bytes go as they are, since the server knows more encodings than a guess made here. */
function base64Of(file: File): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result).split(',')[1] ?? '');
    reader.onerror = () => reject(new Error('The file cannot be read. If it has changed, choose it again.'));
    reader.readAsDataURL(file);
  });
}

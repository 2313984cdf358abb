import { type MouseEvent, type ReactNode, useId, useRef } from 'react';
import { Button, type Look } from '../ui/button';

interface Props extends Look {
  label: ReactNode;
  question: string;
  /** The label of the button that submits the surrounding form. */
  answer: string;
  name?: string;
  value?: string;
  /** Asks only if this gives true. Without JavaScript the button then submits at once. */
  askIf?: () => Promise<boolean>;
  isBusy?: boolean;
}

/** A button that asks in a modal dialog before it submits its form. Its `command` opens that without JavaScript too. */
export function Confirm({ label, question, answer, name, value, askIf, isBusy, ...look }: Props) {
  const id = useId();
  const dialog = useRef<HTMLDialogElement>(null);
  const questionText = useRef<HTMLParagraphElement>(null);
  const commands = (command: string) => ({ type: 'button' as const, command, commandfor: id });
  const close = () => dialog.current?.close();

  async function ask(event: MouseEvent<HTMLButtonElement>) {
    event.preventDefault();
    const { form } = event.currentTarget;
    if (isBusy) return;
    if (askIf && !(await askIf())) return form?.requestSubmit();
    dialog.current?.showModal();
    // A second press of Enter must not answer the question.
    questionText.current?.focus();
  }

  return (
    <>
      <Button
        variant="danger"
        {...look}
        {...(!askIf && commands('show-modal'))}
        aria-disabled={isBusy}
        onClick={(event) => void ask(event)}
      >
        {label}
      </Button>
      <dialog
        id={id}
        ref={dialog}
        aria-labelledby={`${id}-question`}
        className="m-auto w-96 max-w-[90vw] rounded-xl border border-line bg-surface p-5 text-base text-ink shadow-xl backdrop:bg-black/50"
      >
        <p id={`${id}-question`} ref={questionText} tabIndex={-1} className="outline-none">
          {question}
        </p>
        <div className="mt-5 flex justify-end gap-2">
          <Button {...commands('close')} onClick={close}>
            Cancel
          </Button>
          <Button variant="danger" name={name} value={value} onClick={close}>
            {answer}
          </Button>
        </div>
      </dialog>
    </>
  );
}

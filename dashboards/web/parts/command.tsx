// Shows commands for pasting, with the flags that reach the farm whose page this is.

import { type ReactNode, useContext, useRef } from "react";
import {
  farmCommand,
  flagsToReach,
  type Reproducible,
  reproCommand,
} from "../../../shared/views/commands.ts";
import { CopyButton } from "./copy-button.tsx";
import { CallerContext } from "./permission.tsx";

function useFarmFlags(): string[] {
  return flagsToReach(useContext(CallerContext).farmAddress, window.location.href);
}

interface Props {
  verb: string;
  operands?: (string | number)[];
  flags?: string[];
}

export function Command({ verb, operands = [], flags = [] }: Props): ReactNode {
  return <code>{farmCommand(verb, operands, [...flags, ...useFarmFlags()])}</code>;
}

export function Reproduce({ runId, result }: { runId: number; result: Reproducible }): ReactNode {
  const command = reproCommand(runId, result, useFarmFlags());
  const shown = useRef<HTMLElement>(null);
  return (
    command && (
      <p className="reproduce">
        <span className="muted">Reproduce</span> <code ref={shown}>{command}</code>{" "}
        <CopyButton from={shown} />
      </p>
    )
  );
}

// A shard's tasks as a few shapes and a list of files, which is a tenth of the work to send and check.

import type { Step, Task } from "../../shared/jobs/job.ts";

interface PackedTasks {
  shapes: Task[];
  ids: number[];
  shapeOf: number[];
  files: string[];
}

/** Where every task has its own shape, looking further back would only cost time. */
const maxCompared = 16;

const fileOf = ({ steps }: Task): string => {
  const argv = steps[steps.length - 1]?.argv ?? [];
  return argv[argv.length - 1] ?? "";
};

export function packTasks(tasks: Task[]): PackedTasks {
  const packed: PackedTasks = { shapes: [], ids: [], shapeOf: [], files: [] };
  const { shapes } = packed;
  let at = 0;
  for (const task of tasks) {
    const file = fileOf(task);
    const oldest = Math.max(0, shapes.length - maxCompared);
    // Neighbours are mostly alike.
    if (shapes.length === 0 || !fits(shapes[at] as Task, task, file)) {
      at = oldest;
      while (at < shapes.length && !fits(shapes[at] as Task, task, file)) at++;
      if (at === shapes.length) shapes.push(task);
    }
    packed.ids.push(task.id);
    packed.shapeOf.push(at);
    packed.files.push(file);
  }
  return packed;
}

export function unpackTasks({ shapes, ids, shapeOf, files }: PackedTasks): Task[] {
  return ids.map((id, at) => {
    const shape = shapes[shapeOf[at] as number] as Task;
    const [old, file] = [fileOf(shape), files[at] as string];
    const filled = (words: string[]): string[] => words.map((word) => (word === old ? file : word));
    const steps = shape.steps.map((step) => ({
      ...step,
      argv: filled(step.argv),
      warm: step.warm && { ...step.warm, request: filled(step.warm.request) },
    }));
    return { ...shape, id, steps };
  });
}

/** Whether unpacking would give this task. */
function fits(shape: Task, task: Task, file: string): boolean {
  const old = fileOf(shape);
  const isFilled = (words: string[], own: string[]): boolean =>
    words.length === own.length &&
    words.every((word, at) => own[at] === (word === old ? file : word));
  const stepFits = (step: Step, at: number): boolean => {
    const own = task.steps[at] as Step;
    const { warm } = step;
    return (
      isFilled(step.argv, own.argv) &&
      (warm && own.warm
        ? isFilled(warm.request, own.warm.request) && isSame(warm, own.warm, "request")
        : warm === own.warm) &&
      isSame(step, own, "argv", "warm")
    );
  };
  return (
    shape.steps.length === task.steps.length &&
    shape.steps.every(stepFits) &&
    isSame(shape, task, "id", "steps")
  );
}

/** Compares deeply, apart from two keys at the top. No field is named, so no new one can be missed. */
function isSame(a: unknown, b: unknown, except?: string, also?: string): boolean {
  if (a === b) return true;
  if (typeof a !== "object" || typeof b !== "object" || !a || !b) return false;
  if (a instanceof Uint8Array) return b instanceof Uint8Array && Buffer.compare(a, b) === 0;
  if (Array.isArray(a))
    return Array.isArray(b) && a.length === b.length && a.every((each, at) => isSame(each, b[at]));
  const [left, right] = [a as Record<string, unknown>, b as Record<string, unknown>];
  let more = 0;
  for (const key in left) {
    const value = left[key];
    if (value === undefined) continue;
    more++;
    if (value !== right[key] && key !== except && key !== also && !isSame(value, right[key]))
      return false;
  }
  for (const key in right) if (right[key] !== undefined) more--;
  return more === 0;
}

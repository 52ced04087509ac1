// What a test makes is removed after that test. What beforeAll makes is removed after the file.

import { Teardown } from "../../shared/async/teardown.ts";

export const fileScope = new Teardown();
let testScope: Teardown | undefined;

export const scopes = {
  enter() {
    testScope = new Teardown();
  },
  async leave() {
    const ending = testScope;
    testScope = undefined;
    await ending?.close();
  },
};

export function cleanUp(step) {
  (testScope ?? fileScope).defer(step);
}

/** For what scripts/lib starts and makes. */
export const currentScope = { defer: cleanUp };

export function owned(resource) {
  cleanUp(() => resource.close());
  return resource;
}

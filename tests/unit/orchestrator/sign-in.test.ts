// The rules of sign-in, and what happens over hours and days. tests/e2e/sign-in.test.ts has a real provider.

import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { ownPage } from "../../../orchestrator/api/sign-in-routes.ts";
import { identityOf } from "../../../orchestrator/sign-in/identity.ts";
import { People } from "../../../orchestrator/sign-in/people.ts";
import { ProviderDown } from "../../../orchestrator/sign-in/recheck.ts";
import { signInSettings } from "../../../orchestrator/sign-in/settings.ts";
import { TerminalLogins } from "../../../orchestrator/sign-in/terminal-logins.ts";
import { Store } from "../../../orchestrator/store/store.ts";
import { parseGroupRoles, rolesOfGroups } from "../../../shared/access/group-roles.ts";
import { farmCaller } from "../../../shared/access/roles.ts";
import { owned } from "../../support/cleanup.ts";
import { tempFolder } from "../../support/files.ts";

const minutes = (n) => vi.setSystemTime(Date.now() + n * 60_000);
const log = { info() {}, warn() {} };
const options = {
  oidcIssuer: "https://id.example.com",
  oidcClientId: "farm",
  oidcRoles: parseGroupRoles("vm=submit;vm:reviewers=approve"),
};
const account = (sub, name, groups = ["vm"]) => ({ sub, preferred_username: name, groups });

beforeEach(() => {
  vi.useFakeTimers({ toFake: ["Date"], now: Date.UTC(2030, 0, 1) });
  vi.stubEnv("FARM_OIDC_CLIENT_SECRET", "secret");
});
afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
});

/** Ann is signed in. The provider gives a new refresh token each time, and takes only the latest. */
function farmWithAnn() {
  const store = owned(new Store(tempFolder(), false));
  const provider = {
    asked: 0,
    latest: "0",
    answer: async () => account("1", "ann", ["vm", "vm:reviewers"]),
    async askAgain(_subject, grant, keep) {
      provider.asked++;
      expect(grant.refresh).toBe(provider.latest);
      provider.latest = String(provider.asked);
      keep({ access: "", refresh: provider.latest });
      return provider.answer();
    },
  };
  const start = (changed = {}) =>
    new People(store, log, { settings: { ...signInSettings(options), ...changed }, provider });
  const people = start();
  const admit = (claims) =>
    people.admit({ claims, grant: { access: "", refresh: provider.latest } });
  const credential = people.open(
    admit(account("1", "ann", ["vm", "vm:reviewers"])),
    "terminal",
    "",
  );
  const ann = async (at = people) => {
    await at.refresh(credential);
    return at.callerOf(credential, "terminal");
  };
  return { people, provider, start, admit, credential, ann };
}

test.each([
  ["vm=read", ["vm"], ["read"]],
  ["vm=read", ["VM", "vm:a"], []],
  ["*=read; a = approve, submit;", ["a"], ["read", "submit", "approve"]],
  ["*=read", [], ["read"]],
  ["cn=vm,ou=groups=admin", ["cn=vm,ou=groups"], ["admin"]],
])("with --oidc-roles %j, the groups %j have the roles %j", (flag, groups, roles) => {
  expect(rolesOfGroups(groups, parseGroupRoles(flag))).toEqual(roles);
});

test.each([
  ["vm", /Give GROUP=ROLE/],
  ["=read", /Give GROUP=ROLE/],
  ["vm=", /Give GROUP=ROLE/],
  ["vm=worker", /"worker" is no role for people/],
])("--oidc-roles %j is refused", (flag, message) => {
  expect(() => parseGroupRoles(flag)).toThrow(message);
});

test.each([
  [{ oidcIssuer: undefined }, /needs --oidc-issuer/],
  [{ oidcClientId: "" }, /needs --oidc-client-id/],
  [{ oidcRoles: [] }, /needs --oidc-roles/],
  [{ oidcIssuer: "http://id.example.com" }, /unencrypted/],
  [{ oidcIssuer: "id.example.com" }, /is not a URL/],
])("the settings %j are refused", (changed, message) => {
  expect(() => signInSettings({ ...options, ...changed })).toThrow(message);
});

test.each([
  [{ email: "a@b.c", groups: null }, "groups", { email: "a@b.c", groups: [] }],
  [{ email: "a@b.c", email_verified: false }, "groups", { email: undefined }],
  [{ groups: "vm" }, "groups", { groups: ["vm"] }],
  [{ realm: { roles: ["vm", 3] } }, "realm.roles", { groups: ["vm"] }],
  [{ "https://a.b/groups": ["vm"] }, "https://a.b/groups", { groups: ["vm"] }],
])("the claims %j are read, with the groups in %s", (claims, groupsClaim, expected) => {
  const identity = identityOf(
    { sub: "1", login: "ann", ...claims },
    { nameClaim: "login", groupsClaim },
  );
  expect(identity).toMatchObject(expected);
});

test("an address that is not verified names nobody", () => {
  const claims = { sub: "1", email: "ann@b.c", email_verified: false };
  expect(() => identityOf(claims, { nameClaim: "email", groupsClaim: "" })).toThrow(/Verify ann@/);
});

test.each([
  ["Farm", /keeps that name for itself/],
  ["admin", /keeps that name for itself/],
  ["local-workers", /keeps that name for itself/],
  ["ANN", /another account has used that name/],
  ["\u0430nn", /cannot be used here/],
  ["ann: and", /cannot be used here/],
  [undefined, /gave no "preferred_username"/],
])("another account cannot sign in as %s", (name, message) => {
  expect(() => farmWithAnn().admit(account("2", name))).toThrow(message);
});

test("a name stays its person's after a rename, until an admin frees it", async () => {
  const { people, admit, ann } = farmWithAnn();
  admit(account("1", "anna"));
  expect((await ann()).name).toBe("anna");
  expect(() => admit(account("2", "ann"))).toThrow(/farm people forget ann/);
  await people.as(farmCaller).forgetPerson({ name: "ann" });
  admit(account("2", "ann"));
  await expect(ann()).rejects.toThrow(/no longer known/);
});

test("a person who takes another's name at the provider is signed out", async () => {
  const { provider, admit, ann } = farmWithAnn();
  admit(account("2", "bob"));
  provider.answer = async () => account("1", "bob");
  minutes(5);
  await expect(ann()).rejects.toThrow(/your name at the provider has changed/);
});

test("groups hold for five minutes, and many calls then ask the provider once", async () => {
  const { provider, ann } = farmWithAnn();
  provider.answer = async () => account("1", "ann");
  minutes(4.9);
  expect((await ann()).roles).toEqual(["submit", "approve"]);
  minutes(0.1);
  for (const { roles } of await Promise.all([ann(), ann(), ann()]))
    expect(roles).toEqual(["submit"]);
  expect(provider.asked).toBe(1);
});

test("roles outlast a provider that is down by an hour, and come back with it", async () => {
  const { provider, ann } = farmWithAnn();
  const { answer } = provider;
  provider.answer = () => Promise.reject(new ProviderDown("It is down."));
  minutes(59);
  expect((await ann()).name).toBe("ann");
  minutes(1);
  await expect(ann()).rejects.toThrow(/cannot confirm your groups, ann. It is down./);
  provider.answer = answer;
  minutes(1);
  expect((await ann()).name).toBe("ann");
});

test("an answer that was under way does not undo an admin's sign-out", async () => {
  const { people, provider, ann } = farmWithAnn();
  provider.answer = async () => {
    await people.as(farmCaller).signOutPerson({ name: "ann" });
    return account("1", "ann");
  };
  minutes(5);
  await expect(ann()).rejects.toThrow(/farm signed you out/);
});

test("a sign-in lasts 14 days, however much it is used", async () => {
  const { ann } = farmWithAnn();
  minutes(14 * 24 * 60 - 1);
  await ann();
  minutes(1);
  await expect(ann()).rejects.toThrow(/expired on 2030-01-15. Run `farm login`/);
});

test.each([
  [{ issuer: "https://other.example.com/" }, /no longer known/],
  [{ clientSecret: "another" }, /secret for the provider has changed/],
  [{ mapping: parseGroupRoles("other=read") }, /no role on this farm. Your groups there are vm, /],
])("a restart with %j ends a person's access", async (changed, message) => {
  const { start, ann } = farmWithAnn();
  minutes(5);
  await expect(ann(start(changed))).rejects.toThrow(message);
});

test("a terminal's credential is no browser's cookie", () => {
  const { people, credential } = farmWithAnn();
  expect(() => people.callerOf(credential, "browser")).toThrow(/no longer known/);
});

test("a terminal's code works once, and for ten minutes", () => {
  const logins = new TerminalLogins();
  const [first, late] = [logins.start("desk"), logins.start("lap")];
  const open = (device) => `for ${device}`;
  expect(logins.poll(first.secret)).toBeUndefined();
  expect(logins.confirm(` ${first.code.toLowerCase()}`, open)).toBe("desk");
  expect(() => logins.confirm(first.code, open)).toThrow(/No terminal is waiting/);
  expect(() => logins.poll(first.code)).toThrow(/farm login/);
  expect(logins.poll(first.secret)).toBe("for desk");
  expect(() => logins.poll(first.secret)).toThrow(/farm login/);
  minutes(10);
  expect(() => logins.poll(late.secret)).toThrow(/not entered within 10 minutes/);
  expect(() => logins.confirm(late.code, open)).toThrow(/No terminal is waiting/);
});

test.each([
  ["/runs/7?q=a%2Fb#log", "/runs/7?q=a%2Fb#log"],
  ["https://example.com/runs", "/"],
  ["//example.com", "/"],
  ["/\\example.com", "/"],
  ["/.//example.com", "/"],
  ["/api/sign-in/start", "/"],
  [["/runs", "/flakes"], "/"],
])("after signing in, the page %j leads to %s", (asked, page) => {
  expect(ownPage(asked)).toBe(page);
});

// The calls about notices, for one caller. Only an admin sees who was written to.

import type { Caller } from "../../shared/access/roles.ts";
import type { Delivery, NoticeApi, NoticeTrouble } from "../../shared/api/notices.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { guard } from "./guard.ts";

/** What the calls need of the part that sends notices. Only a served farm has one. */
export interface NoticeControl {
  channels(): string[];
  latest(limit: number): Delivery[];
  sendTest(to: string[], who: string): Promise<Delivery[]>;
  troubles(): NoticeTrouble[];
}

export function noticeService(control: NoticeControl | undefined, caller: Caller): NoticeApi {
  const [asAdmin, reading] = [guard(caller, "admin"), guard(caller, "read")];
  const served = (): NoticeControl => {
    if (control) return control;
    throw new UsageError("Only a served farm sends notices; name one with --farm.");
  };
  return {
    listNotices: asAdmin(({ limit }) => ({
      channels: served().channels(),
      deliveries: served().latest(limit),
    })),
    sendTestNotice: asAdmin(async ({ to }) => ({
      deliveries: await served().sendTest(to, caller.name),
    })),
    getNoticeTrouble: reading(() => ({ troubles: control?.troubles() ?? [] })),
  };
}

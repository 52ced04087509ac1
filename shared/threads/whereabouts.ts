// Which file a thread is at. The memory is shared, since a thread that is stuck sends no message.

import { workerData } from "node:worker_threads";

export class Whereabouts {
  private readonly bytes: Buffer;

  constructor(readonly memory = new SharedArrayBuffer(1024)) {
    this.bytes = Buffer.from(memory);
  }

  write(place: string): void {
    this.bytes.writeUInt16LE(this.bytes.write(place, 2));
  }

  read(): string | undefined {
    return this.bytes.toString("utf8", 2, 2 + this.bytes.readUInt16LE()) || undefined;
  }
}

const own = workerData?.whereabouts && new Whereabouts(workerData.whereabouts);

/** Names the file that is being read, in case the thread is ended for a limit. Elsewhere it does nothing. */
export function nowReading(place: string): void {
  own?.write(place);
}

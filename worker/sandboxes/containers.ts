// Starts and removes one worker's containers, and watches their engine.

import { PassThrough, Writable } from "node:stream";
import type Docker from "dockerode";
import { DeadlineExceeded, HealthMonitor } from "../../shared/async/deadline.ts";
import { messageOf } from "../../shared/errors/errors.ts";
import type { Log } from "../../shared/errors/log.ts";
import type { Channel } from "../launcher/framed-launcher.ts";
import { ask, attach, engineAddress, ping, statusOf } from "./docker-engine.ts";

export const workerLabel = "farm.worker";

export class Containers {
  readonly health = new HealthMonitor(() =>
    ping(this.docker).catch((error: unknown) => {
      if (error instanceof DeadlineExceeded) throw error;
      throw new Error(`The Docker engine at ${engineAddress()} is unreachable`);
    }),
  );

  constructor(
    private readonly docker: Docker,
    private readonly log: Log,
  ) {}

  async start(description: Docker.ContainerCreateOptions): Promise<Channel> {
    const container = await ask((abortSignal) =>
      this.docker.createContainer({ ...description, abortSignal }),
    );
    try {
      const socket = await attach(this.docker, container.id);
      const output = new PassThrough();
      let stderr = "";
      const stderrSink = new Writable({
        write(data: Buffer, _encoding, done) {
          stderr += data.toString();
          done();
        },
      });
      this.docker.modem.demuxStream(socket, output, stderrSink);
      const ended = new Promise<string>((resolve) => {
        socket.on("error", (error) => resolve(error.message));
        for (const event of ["end", "close"]) {
          socket.on(event, () => resolve(stderr.trim() || "its container is gone"));
        }
      });
      await ask((abortSignal) => container.start({ abortSignal })).catch((error: unknown) => {
        socket.destroy();
        throw error;
      });
      const close = (): Promise<void> => this.remove(container).finally(() => socket.destroy());
      return { input: socket, output, ended, close };
    } catch (error) {
      await this.remove(container);
      throw error;
    }
  }

  private async remove(container: Docker.Container): Promise<void> {
    // An engine in trouble removes the container once it is back, since the attachment has closed.
    if (this.health.trouble) return;
    const abortSignal = AbortSignal.timeout(20_000);
    try {
      await container.remove({ force: true, v: true, abortSignal }).catch((error: unknown) => {
        // The engine's own removal has begun.
        if (statusOf(error) !== 409) throw error;
        return container.wait({ condition: "removed", abortSignal });
      });
    } catch (error) {
      if (statusOf(error) === 404) return;
      this.log.warn({ container: container.id, cause: messageOf(error) }, "container not removed");
    }
  }

  async removeLeftovers(workerId: string): Promise<void> {
    const filters = { label: [`${workerLabel}=${workerId}`] };
    const left = await ask((abortSignal) =>
      this.docker.listContainers({ all: true, filters, abortSignal }),
    );
    for (const { Id } of left) {
      this.log.info({ container: Id }, "removing a leftover container");
      await this.remove(this.docker.getContainer(Id));
    }
  }
}

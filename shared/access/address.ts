// Where a server listens.

export interface Address {
  host: string;
  /** 0 takes any free one. */
  port: number;
}

export function formatAddress({ host, port }: Address): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

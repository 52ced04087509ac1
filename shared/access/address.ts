// Where a server listens.

export interface Address {
  host: string;
  /** Port 0 takes any free port. */
  port: number;
}

export function formatAddress({ host, port }: Address): string {
  return `${host.includes(":") ? `[${host}]` : host}:${port}`;
}

// What we read of an ioredis client beyond its commands. Its types declare all of it. If a part is
// gone, a Cluster has one circuit for all shards, and a long reply counts as no reply.
import slotOf from 'cluster-key-slot';
import { dig } from '../../util/values.js';

/** The key as it reaches Redis. */
export function fullKey(client: object, key: string): string {
  return `${dig(client, ['options', 'keyPrefix']) ?? ''}${key}`;
}

/** The address of the Cluster's primary that holds `key`. */
export function shardOf(client: object, key: string): string | undefined {
  return (client as { slots?: string[][] }).slots?.[slotOf(fullKey(client, key))]?.[0];
}

function primariesOf(client: object): Map<string, object> {
  const nodes = (client as { nodes?(role: string): object[] }).nodes?.('master') ?? [];
  return new Map(
    nodes.map((node) => [
      `${dig(node, ['options', 'host'])}:${dig(node, ['options', 'port'])}`,
      node,
    ]),
  );
}

/** The addresses of a Cluster's primaries. */
export function shardsOf(client: object): string[] {
  return [...primariesOf(client).keys()];
}

/** How many bytes the client's connection has received, or its connection to `shard`. */
export function bytesReceived(client: object, shard?: string): number {
  return Number(dig(shard ? primariesOf(client).get(shard) : client, ['stream', 'bytesRead']) ?? 0);
}

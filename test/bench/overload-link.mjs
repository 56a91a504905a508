// A process of its own, so that the load does not make the link slower than it is meant to be.
import { slowLink } from '../support/slow-link.mjs';

const { port, latency } = JSON.parse(process.argv[2]);
process.on('disconnect', () => process.exit());
process.send({ url: (await slowLink(port, { latency })).url });

// PostGraphile as a library on Node's own HTTP server, in the given number of processes. It prints its port.
const cluster = require("node:cluster");
const { createServer } = require("node:http");

const processes = Number(process.argv[2]);

async function serve() {
  const { postgraphile } = require("postgraphile");
  const { makePgService } = require("postgraphile/adaptors/pg");
  const { grafserv } = require("postgraphile/grafserv/node");
  const { PostGraphileAmberPreset } = require("postgraphile/presets/amber");

  const instance = postgraphile({
    extends: [PostGraphileAmberPreset],
    pgServices: [makePgService({ connectionString: process.env.DATABASE_URL, schemas: ["public"], pubsub: false })],
    schema: { defaultBehavior: "-connection +list" }, // its manual says that lists are cheaper than connections
    grafserv: { graphiql: false, watch: false, websockets: false },
    grafast: { explain: false },
  });
  await instance.getSchema();
  const server = createServer();
  await instance.createServ(grafserv).addTo(server);
  server.listen(0, "127.0.0.1", () => cluster.isPrimary && console.log(String(server.address().port)));
}

if (processes > 1 && cluster.isPrimary) {
  let starting = processes;
  cluster.on("listening", (_, address) => --starting || console.log(String(address.port)));
  cluster.on("exit", () => process.exit(1));
  for (let i = 0; i < processes; i++) cluster.fork();
} else {
  serve();
}

import type { CodegenConfig } from "@graphql-codegen/cli";

const scalars = { BigInt: "string", Date: "string", Time: "string", DateTime: "string", JSON: "unknown" };

export default {
  schema: process.env.NOMURE_URL,
  documents: "codegen/app.ts",
  importExtension: ".js",
  generates: {
    "codegen/generated/": {
      preset: "client",
      presetConfig: { fragmentMasking: false },
      config: { scalars, strictScalars: true, useTypeImports: true, documentMode: "string" },
    },
  },
} satisfies CodegenConfig;

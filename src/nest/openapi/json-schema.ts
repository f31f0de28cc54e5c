import { z } from 'zod';

interface JsonSchema {
  properties?: Record<string, JsonSchema>;
  required?: string[];
  [keyword: string]: unknown;
}

// As text, so that no two documents share an object that the app may edit.
const converted = new WeakMap<z.ZodType, string>();

/** What a client sends for the schema, as OpenAPI 3.0 writes it. */
export function jsonSchemaOf(schema: z.ZodType): JsonSchema {
  if (!converted.has(schema)) converted.set(schema, JSON.stringify(convert(schema)));
  return JSON.parse(converted.get(schema)!) as JsonSchema;
}

function convert(schema: z.ZodType): object {
  return z.toJSONSchema(schema, {
    target: 'openapi-3.0',
    io: 'input',
    unrepresentable: 'any',
    override({ jsonSchema }) {
      // A format says it better than zod's long expression, from which Swagger UI makes up samples.
      if (jsonSchema.format) delete jsonSchema.pattern;
    },
  });
}

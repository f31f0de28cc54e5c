import { parametersOf, type Route } from '../access/route-table.js';
import { endpointOf, type EndpointSpec } from '../endpoints/endpoint.js';
import type { Operation } from '../internals/swagger-stand-in.js';
import type { Settings } from '../options/settings.js';
import { jsonSchemaOf } from './json-schema.js';
import { errorResponses, responsesOf } from './responses.js';

const TEXT = { type: 'string' };
const OTP = { ...TEXT, description: 'For a user with two-factor: a code or a recovery code.' };
const IF_MATCH = {
  name: 'If-Match',
  in: 'header',
  description: 'An `ETag`, to write only if nobody else has since.',
  required: false,
  schema: TEXT,
};

/** Adds the parameters, body and responses of a bundled route. Any other is left as it is. */
export function withBundledSchemas(
  operation: Operation,
  { handler, path }: Route,
  settings: Settings,
): Operation {
  const route = endpointOf(handler);
  if (!route) return operation;

  const { tenant } = settings.options;
  const tenantHeaders = typeof tenant === 'object' && 'header' in tenant ? [tenant.header] : [];
  const query = Object.entries((route.query && jsonSchemaOf(route.query).properties) ?? {});
  const requestBody = requestBodyOf(route, settings);
  return {
    ...operation,
    summary: route.summary,
    parameters: [
      ...parametersOf(path).map((name) => ({ name, in: 'path', required: true, schema: TEXT })),
      ...query.map(([name, { nullable, ...schema }]) => ({
        name,
        in: 'query',
        required: false,
        schema,
      })),
      ...tenantHeaders.map((name) => ({ name, in: 'header', required: false, schema: TEXT })),
      ...(route.errors?.includes(412) ? [IF_MATCH] : []),
    ],
    ...(requestBody && { requestBody }),
    responses: {
      ...operation.responses,
      ...responsesOf(route.answers),
      ...errorResponses(...(route.errors ?? [])),
      ...(requestBody && errorResponses(400)),
      ...errorResponses(503),
    },
  };
}

function requestBodyOf(route: EndpointSpec, { options }: Settings): object | undefined {
  const { allow, body, example, takesForm } = route;
  if (!body) return undefined;
  const schema = jsonSchemaOf(body);
  if (allow.takesPassword && options.twoFactor)
    schema.properties = { ...schema.properties, otp: { ...OTP } };
  const json = { 'application/json': { schema, ...(example && { example }) } };
  return {
    required: !takesForm || Boolean(schema.required?.length),
    content: takesForm ? { ...json, 'application/x-www-form-urlencoded': { schema } } : json,
  };
}

import type { INestApplication } from '@nestjs/common';
import type { OpenAPIObject, OperationObject, RequestBodyObject } from '@nestjs/swagger';
import { isMissingPackage } from '../../core/optional-package.js';
import { addAuthSchemes } from '../../nest/openapi/security-schemes.js';
import { PACKAGE_NAME, packageVersion } from '../package.js';
import type { Environment } from './environment.js';
import { ACCOUNT_PATH, DOCS_PATH, prefixOf } from './paths.js';

// Swagger's page has no viewport, so a phone would shrink a desktop's layout.
const ADD_VIEWPORT = `document.head.append(Object.assign(document.createElement('meta'), {
  name: 'viewport',
  content: 'width=device-width, initial-scale=1',
}));`;

const STYLE = `
.swagger-ui .topbar { display: none }
.swagger-ui .info { margin: 30px 0 }
@media (max-width: 640px) {
  .swagger-ui .wrapper { padding: 0 10px }
  .swagger-ui .info .title { font-size: 24px }
  .swagger-ui .opblock .opblock-section-header { flex-wrap: wrap; gap: 8px }
  .swagger-ui .responses-inner, .swagger-ui .table-container { padding: 10px; overflow-x: auto }
  .swagger-ui .dialog-ux .modal-ux { min-width: 0; width: calc(100% - 20px) }
}`;

type Mount = (app: INestApplication, environment: Environment) => void;

/** Gives what mounts Swagger UI, or `undefined` when `@nestjs/swagger` is not installed. */
export async function loadSwaggerUi(): Promise<Mount | undefined> {
  const swagger = await importSwagger();
  if (!swagger) return undefined;

  const { DocumentBuilder, SwaggerModule } = swagger;
  return (app, environment) => {
    const prefix = prefixOf(environment);
    const builder = new DocumentBuilder()
      .setTitle(PACKAGE_NAME)
      .setVersion(packageVersion())
      .setDescription(
        `Sign in and out on [your account page](<${prefix}${ACCOUNT_PATH}>). ` +
          'While you are signed in there, "Try it out" needs no other credentials.',
      );
    if (prefix) builder.addServer(prefix);
    const document = () => SwaggerModule.createDocument(app, addAuthSchemes(app, builder).build());
    SwaggerModule.setup(DOCS_PATH, app, document, {
      customSiteTitle: PACKAGE_NAME,
      customCss: STYLE,
      customJsStr: ADD_VIEWPORT,
      patchDocumentOnRequest: (request, _response, whole) =>
        (request as { path: string }).path.endsWith('.js') ? withoutForms(whole) : whole,
      // The page would otherwise send the document's address to a public validator.
      swaggerOptions: { validatorUrl: null },
    });
  };
}

/**
 * Swagger UI fills every optional field of a form body with a made-up value, so the document in the
 * page's script has no such bodies. The one that is served as JSON keeps them.
 */
function withoutForms(whole: OpenAPIObject): OpenAPIObject {
  const document = structuredClone(whole);
  for (const methods of Object.values(document.paths)) {
    for (const { requestBody } of Object.values(methods) as OperationObject[]) {
      delete (requestBody as RequestBodyObject | undefined)?.content[
        'application/x-www-form-urlencoded'
      ];
    }
  }
  return document;
}

async function importSwagger() {
  try {
    return await import('@nestjs/swagger');
  } catch (error) {
    if (isMissingPackage(error, '@nestjs/swagger')) return undefined;
    throw error;
  }
}

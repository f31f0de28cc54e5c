import { HttpException, Inject, Injectable, type ExecutionContext } from '@nestjs/common';
import { ApplicationConfig, ModulesContainer } from '@nestjs/core';
import { Background } from '../../../core/background.js';
import type { Class } from '../../../core/classes.js';
import { accessDenied, failOnProblems } from '../../../core/errors.js';
import { DeclaredRules } from '../../access/declared-rules.js';
import { defaultFor, type Handler } from '../../access/handler-index.js';
import { Refusals } from '../../check/refusals.js';
import { MessageChecks } from '../../guard/message-checks.js';
import { MessageGuard } from '../../guard/message-guard.js';
import { onGatewayServers, recoversConnections } from '../../internals/gateway-servers.js';
import { isGateway } from '../../internals/handler-kinds.js';
import { CallContext } from '../../method-security/call-context.js';
import { Settings } from '../../options/settings.js';
import { noteMessageCall } from '../../transports/message.transport.js';
import { GatewayClient } from './gateway-client.js';
import type { Upgrade } from './handshake.js';
import { bodyOf, LiveAccess } from './live-access.js';
import { guardNamespace, namespaceOf } from './socket-io.js';
import { WS_EXCEPTION, type WsExceptions } from './ws-exception.js';
import { guardWebSocketServer, isWebSocketServer } from './ws.js';

/** What a kind of server needs to let clients in. */
export interface Entrance {
  /** By the object that Nest gives a handler as its client. */
  readonly clients: WeakMap<object, GatewayClient>;
  /** The rules of all the gateways that share this server or namespace. */
  gateways(): readonly Handler[];
  newClient(upgrade: Upgrade, authorization?: string): GatewayClient;
  /** So that `SecurityContext` knows the user in `handleConnection`. */
  runAs(client: GatewayClient, run: () => void): void;
}

/** Puts the check before each gateway's connections and messages. */
@Injectable()
export class Gateways {
  private readonly clients = new WeakMap<object, GatewayClient>();
  private readonly sharing = new Map<object, Handler[]>();
  /** Why a gateway's connections cannot be checked, until its server shows that they can. */
  private readonly obstacles = new Map<Class, string>();

  constructor(
    private readonly rules: DeclaredRules,
    private readonly settings: Settings,
    private readonly access: LiveAccess,
    private readonly refusals: Refusals,
    private readonly callContext: CallContext,
    @Inject(WS_EXCEPTION) private readonly exceptions: WsExceptions,
    guard: MessageGuard,
    messages: MessageChecks,
    background: Background,
    config: ApplicationConfig,
    modules: ModulesContainer,
  ) {
    const types = rules.connections.map(({ type }) => type);
    if (types.length === 0) return;
    failOnProblems(this.problemsWith(() => this.tenantObstacle()));
    for (const type of types) this.obstacles.set(type, UNKNOWN_SERVER);
    onGatewayServers(config, modules, types, (type, server) => this.attach(type, server));
    background.atStart(() => failOnProblems(this.problemsWith((type) => this.obstacles.get(type))));

    guard.protect(
      rules.index.all.filter(({ kind, type }) => kind === 'message' && isGateway(type)),
    );
    messages.add('ws', (context, handler) => this.checkMessage(context, handler));
    messages.translateWith('ws', (refusal) => this.toWsException(refusal));
  }

  private attach(type: Class, server: object): void {
    const rule = this.rules.connections.find((each) => each.type === type)!;
    const namespace = namespaceOf(server);
    if (namespace) {
      // Anyone could listen on the main namespace, though no gateway serves it.
      const main = namespace.server.sockets;
      if (!this.sharing.has(main)) guardNamespace(main, this.entranceOf(main, rule));
      if (!this.sharing.has(namespace)) guardNamespace(namespace, this.entranceOf(namespace, rule));
    } else if (!isWebSocketServer(server)) {
      return;
    } else if (!this.sharing.has(server)) {
      guardWebSocketServer(server, this.entranceOf(server, rule));
    }
    this.sharing.get(namespace ?? server)!.push(rule);
    if (namespace && recoversConnections(namespace.server)) this.obstacles.set(type, RECOVERY);
    else this.obstacles.delete(type);
  }

  private entranceOf(server: object, neighbour: Handler): Entrance {
    const gateways: Handler[] = [];
    this.sharing.set(server, gateways);
    const byDefault = [this.ruleOfNoGateway(neighbour)];
    return {
      clients: this.clients,
      gateways: () => (gateways.length > 0 ? gateways : byDefault),
      newClient: (upgrade, authorization) =>
        new GatewayClient(this.access.connect(upgrade, authorization), this.access),
      runAs: ({ admitted }, run) => (admitted ? this.callContext.runFor(admitted, run) : run()),
    };
  }

  private ruleOfNoGateway(neighbour: Handler): Handler {
    return {
      ...neighbour,
      name: 'The main namespace',
      conditions: [],
      memberships: [],
      policies: [],
      admitsScopes: [],
      standing: [{ access: defaultFor('message', this.settings) }],
      schemes: this.settings.options.defaultSchemes,
    };
  }

  private checkMessage(context: ExecutionContext, handler: Handler): true | Promise<true> {
    const [socket, payload] = context.getArgs<[object, unknown]>();
    const client = this.clients.get(socket);
    if (handler.isOpen && !client?.isBusy) return true;
    if (!client) {
      const refusal = accessDenied('its connection was never checked');
      throw this.toWsException(this.refusals.forCall(refusal, undefined, handler));
    }
    return client.admit(handler, payload).then(
      (call) => {
        if (call) noteMessageCall(context, call);
        return true;
      },
      (error: unknown) => {
        throw this.toWsException(error);
      },
    );
  }

  private toWsException(error: unknown): unknown {
    if (!(error instanceof HttpException)) return error;
    return this.exceptions.of({ status: 'error', ...bodyOf(error) });
  }

  private tenantObstacle(): string | undefined {
    const { tenant } = this.settings.options;
    return typeof tenant === 'object' && 'param' in tenant ? TENANT_IN_PATH : undefined;
  }

  /** A gateway that is open to anyone, with all its handlers, needs no check. */
  private problemsWith(obstacleOf: (type: Class) => string | undefined): string[] {
    return this.rules.connections.flatMap((rule) => {
      const isOpen = [rule, ...this.rules.index.handlersOf(rule.type)].every(
        ({ isOpen }) => isOpen,
      );
      const obstacle = isOpen ? undefined : obstacleOf(rule.type);
      return obstacle ? `${rule.name} is a closed gateway, but ${obstacle}` : [];
    });
  }
}

const TENANT_IN_PATH =
  'a connection has no route parameter for "tenant.param". Take the tenant from a header or a function.';
const RECOVERY =
  'its server has "connectionStateRecovery", which sends missed messages before any check. Turn that off.';
const UNKNOWN_SERVER =
  'its adapter gives neither a socket.io nor a ws server, so its connections cannot be checked. ' +
  'Mark it @PermitAll() and check its callers yourself.';

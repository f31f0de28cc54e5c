import { METHODS } from 'node:http';
import { Injectable } from '@nestjs/common';
import { HttpAdapterHost, type ApplicationConfig } from '@nestjs/core';
import type { CallCondition } from '../../core/access.js';
import { checkArrival, conditionOf } from '../../rules/conditions.js';
import { PathShapes } from '../../rules/path-shapes.js';
import { ANY_SEGMENT } from '../../rules/pattern.js';
import { joinMatches, spansRoute, type Destination, type RuleMatch } from '../../rules/rule-set.js';
import type { Rule } from '../../rules/rule.js';
import { readTargets, segmentsOf, splitTarget, type Target } from '../../rules/target.js';
import type { Handler } from '../access/handler-index.js';
import type { Route, RouteTable } from '../access/route-table.js';
import { Routes } from '../access/routes.js';
import { sentUrlOf, type HttpRequest } from '../http/exchange.js';
import { ProxyTrust } from '../internals/proxy-trust.js';
import { Settings } from '../options/settings.js';
import {
  claimableAddresses,
  hiddenControllerRules,
  idleOpenings,
  rulesWithoutPrefix,
} from './rule-checks.js';

/** The rules that a request must pass on its way to one destination. */
interface Ruling {
  /** Those whose `onlyFrom` or `https` holds. */
  readonly onArrival: readonly Rule[];
  readonly deciding: readonly Rule[];
  readonly keepsDefault: boolean;
}

/** What follows from a request's method and path alone, filled in on first use. */
interface Findings {
  routes?: readonly Route[];
  /** By handler; before routing, by the expected route. */
  readonly rulings: Map<Handler | Route | undefined, Ruling>;
}

/** Says what the `rules` option asks of a request. */
@Injectable()
export class UrlRules {
  private trust: ProxyTrust | undefined;
  private known: { table: RouteTable; shapes: PathShapes<Map<string, Findings>> } | undefined;

  constructor(
    private readonly host: HttpAdapterHost,
    private readonly settings: Settings,
    private readonly routes: Routes,
  ) {}

  get exist(): boolean {
    return this.settings.ruleSet !== undefined;
  }

  /** What is wrong with the rules, or worth a warning. It needs every route's full path. */
  review(config: ApplicationConfig): { problems: string[]; warnings: string[] } {
    const { ruleSet } = this.settings;
    if (!ruleSet) return { problems: [], warnings: [] };
    const { routes } = this.routes.table;
    return {
      problems: [
        ...hiddenControllerRules(routes, ruleSet),
        ...claimableAddresses(ruleSet, this.proxies),
      ],
      warnings: [...idleOpenings(ruleSet), ...rulesWithoutPrefix(routes, ruleSet, config)],
    };
  }

  /** Everything that a request for this handler must pass. Throws if it came the wrong way. */
  forHandler(handler: Handler, request: HttpRequest): CallCondition[] {
    const { rulings } = this.findingsFor(request);
    let ruling = rulings.get(handler);
    if (!ruling) {
      ruling = toRuling(this.match(request, () => ({ controller: handler.type })).match);
      rulings.set(handler, ruling);
    }
    const own = ruling.keepsDefault ? handler.standing : handler.conditions;
    return [...own, ...this.conditionsOf(ruling, request, handler)];
  }

  /** What the rules ask of a socket's handshake, which no route serves. */
  forHandshake(request: HttpRequest, admitsScopes: Handler['admitsScopes']): CallCondition[] {
    const { match } = this.match(request, () => undefined);
    return this.conditionsOf(toRuling(match), request, { admitsScopes });
  }

  /** The routes that may serve a request, and what the rules alone ask on the way to each. */
  beforeRouting(request: HttpRequest): {
    routes: readonly Route[];
    conditionsFor: (route: Route | undefined) => CallCondition[];
  } {
    const findings = this.findingsFor(request);
    const { rulings } = findings;
    findings.routes ??= this.routes.candidates(
      request.method,
      segmentsOf(splitTarget(request.url).path),
    );
    return {
      routes: findings.routes,
      conditionsFor: (route) => {
        if (!rulings.has(route)) rulings.set(route, this.rulingBefore(route, request));
        return this.conditionsOf(rulings.get(route)!, request, route?.handler);
      },
    };
  }

  private rulingBefore(route: Route | undefined, request: HttpRequest): Ruling {
    const { match, isPlain } = this.match(request, (reading, { readings }) => {
      const routes =
        readings.length === 1 ? [route] : this.routes.candidates(request.method, reading);
      return routes.includes(route) ? route : routes[0];
    });
    // A custom mechanism may need the body, which only the guard can give it.
    const waitsForBody =
      route !== undefined &&
      this.settings.options.mechanisms.length > 0 &&
      !['GET', 'HEAD'].includes(request.method) &&
      isPlain &&
      isSpecific(route);
    const now = [...match.deciding].filter(
      (rule) => !(waitsForBody && spansRoute(rule, route.pattern)),
    );
    return { ...toRuling(match), deciding: now };
  }

  /** Shared with like requests, unless the URL was rewritten or can be read in several ways. */
  private findingsFor(request: HttpRequest): Findings {
    const { url, method } = request;
    const byMethod = url === sentUrlOf(request) ? this.shapes.of(url) : undefined;
    const known = byMethod?.get(method);
    if (known) return known;
    const findings: Findings = { rulings: new Map() };
    // On HTTP/2, any word is a method.
    if (METHODS.includes(method)) byMethod?.set(method, findings);
    return findings;
  }

  private get shapes(): PathShapes<Map<string, Findings>> {
    const { table } = this.routes;
    if (this.known?.table !== table) {
      const { rules } = this.settings.ruleSet!;
      const patterns = [...rules, ...table.routes].flatMap(({ pattern }) => pattern ?? []);
      const queryMatters = rules.some(({ query }) => query);
      this.known = { table, shapes: new PathShapes(patterns, queryMatters, () => new Map()) };
    }
    return this.known.shapes;
  }

  private get proxies(): ProxyTrust {
    return (this.trust ??= new ProxyTrust(this.host.httpAdapter.getInstance()));
  }

  /** `isPlain`: the path can be read in only one way. */
  private match(
    request: HttpRequest,
    destinationOf: (reading: readonly string[], target: Target) => Destination | undefined,
  ): { match: RuleMatch; isPlain: boolean } {
    const targets = readTargets(sentUrlOf(request), request.url);
    const matches = targets.map((target) =>
      this.settings.ruleSet!.match(request.method, target, (reading) =>
        destinationOf(reading, target),
      ),
    );
    return {
      match: joinMatches(matches),
      isPlain: targets.every(({ readings }) => readings.length === 1),
    };
  }

  private conditionsOf(
    { onArrival, deciding }: Ruling,
    request: HttpRequest,
    handler: Pick<Handler, 'admitsScopes'> | undefined,
  ): CallCondition[] {
    const arrival = this.proxies.arrivalOf(request);
    checkArrival(onArrival, arrival);
    return deciding.map((rule) => {
      const { access } = conditionOf(rule, arrival);
      // A rule that takes any user leaves a scoped caller to the handler's permissions.
      return access === 'authenticated'
        ? { access, admitsScopes: handler?.admitsScopes }
        : { access };
    });
  }
}

function toRuling({ matched, deciding, keepsDefault }: RuleMatch): Ruling {
  const onArrival = [...matched].filter(({ onlyFrom, https }) => onlyFrom ?? https);
  return { onArrival, deciding: [...deciding], keepsDefault };
}

/** Whether a path is so plainly this route's that no middleware is expected to serve it. */
function isSpecific({ pattern }: Route): boolean {
  return !pattern.andBelow && pattern.segments.some((segment) => segment !== ANY_SEGMENT);
}

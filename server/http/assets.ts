import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import type { FastifyInstance } from 'fastify';
import type { Looks } from '../pages/looks.ts';
import { Refusal } from '../refusal.ts';
import { hashToken } from '../tokens.ts';

const ASSETS = {
  'pages.css': 'text/css; charset=utf-8',
  'agent.js': 'text/javascript; charset=utf-8',
  'logo.svg': 'image/svg+xml',
};

export function assetRoutes(app: FastifyInstance, { assets }: Looks): void {
  app.get<{ Params: { name: string } }>('/assets/own/:name', (request, reply) => {
    const asset = assets.get(request.params.name);
    if (!asset) throw new Refusal('not-found');
    return reply
      .type(asset.type)
      .header('cache-control', 'max-age=31536000, immutable')
      .send(asset.content);
  });

  const { resolve } = createRequire(import.meta.url);
  for (const [name, type] of Object.entries(ASSETS)) {
    const content = readFileSync(resolve(`#dist/pages/${name}`), 'utf8');
    const etag = `"${hashToken(content)}"`;
    app.get(`/assets/${name}`, (request, reply) => {
      reply.headers({ etag, 'cache-control': 'no-cache' });
      const unchanged = request.headers['if-none-match'] === etag;
      return unchanged ? reply.code(304).send() : reply.type(type).send(content);
    });
  }
}

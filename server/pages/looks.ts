import { readFile } from 'node:fs/promises';
import { extname } from 'node:path';
import type { Branding, Wording } from '../config/branding.ts';
import type { Config, SettingPath } from '../config/config.ts';
import type { Site } from '../policy/site.ts';
import { hashToken } from '../tokens.ts';

const MAX_LOGO_BYTES = 512 * 1024;
const IMAGE_TYPES: Record<string, string> = { '.svg': 'svg+xml', '.jpg': 'jpeg' };

export interface Asset {
  type: string;
  content: Buffer | string;
}

/** How the pages look and speak on the way to one site. */
export interface Look {
  name: string;
  /** Addresses on this server. */
  logo: string;
  style: string | undefined;
  links: NonNullable<Branding['links']>;
  passwordUrl: string | undefined;
  wording: ReadonlyMap<string, Wording>;
}

export interface Looks {
  of(site: Site | undefined): Look;
  /** By a name that follows from the content. */
  assets: ReadonlyMap<string, Asset>;
}

/** A site's branding is laid over the server's, key by key. */
export async function loadLooks(config: Config): Promise<Looks> {
  const assets = new Map<string, Asset>();
  const publish = (asset: Asset): string => {
    const name = hashToken(asset.content.toString('base64')).slice(0, 16);
    assets.set(name, asset);
    return `/assets/own/${name}`;
  };

  async function lookFor(branding: Branding, base: Look, setting: SettingPath): Promise<Look> {
    const {
      logo,
      colour,
      darkColour,
      links = base.links,
      passwordUrl = base.passwordUrl,
    } = branding;
    const image =
      logo && (await config.using([...setting, 'logo'], () => readLogo(config.resolve(logo))));
    const coloured = colour ?? darkColour;
    return {
      ...{ name: branding.name ?? base.name, links, passwordUrl },
      logo: image ? publish(image) : base.logo,
      style: coloured
        ? publish({ type: 'text/css', content: styleFor(colour, darkColour) })
        : base.style,
      wording: new Map([...base.wording, ...(branding.wording ?? [])]),
    };
  }

  const plain = {
    name: config.name,
    logo: '/assets/logo.svg',
    style: undefined,
    links: [],
    passwordUrl: undefined,
    wording: new Map(),
  };
  const own = await lookFor(config.branding, plain, ['branding']);
  const bySite = new Map<Site | undefined, Look>();
  for (const [index, site] of [...config.sites.values()].entries()) {
    const { branding } = site.extras;
    if (branding) bySite.set(site, await lookFor(branding, own, ['sites', index, 'branding']));
  }
  return { assets, of: (site) => bySite.get(site) ?? own };
}

async function readLogo(path: string): Promise<Asset> {
  const content = await readFile(path);
  if (content.length > MAX_LOGO_BYTES)
    throw new Error('The logo is larger than 512 kB. Use a smaller one.');
  const extension = extname(path).toLowerCase();
  return { content, type: `image/${IMAGE_TYPES[extension] ?? extension.slice(1)}` };
}

/** Without a colour of its own, the dark scheme gets a lighter shade of the light one's. */
function styleFor(
  light: string | undefined,
  dark = `color-mix(in srgb, ${light} 40%, white)`,
): string {
  const rule = (scheme: string, colour: string): string =>
    `@media (prefers-color-scheme: ${scheme}) { :root { --accent: ${colour}; --accent-wash: color-mix(in srgb, ${colour} 12%, var(--panel)); } }\n`;
  return (light ? rule('light', light) : '') + rule('dark', dark);
}

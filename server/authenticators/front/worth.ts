import { factorSet, withImplied } from '../../../protocol/factors.ts';
import type { Strength } from '../../../protocol/proofs.ts';
import type { Config } from '../../config/config.ts';
import { FRONT_HEADERS, type FrontSettings } from '../../config/front.ts';
import { type Hook, loadHook } from './hook.ts';
import { headerIn } from './identity.ts';

export interface Appraiser {
  offers: Strength[];
  appraise: Hook;
}

/** What a login by the front server is worth: as configured, as passed on, or as the hook says. */
export async function loadAppraiser(config: Config, settings: FrontSettings): Promise<Appraiser> {
  const usual = { factors: settings.grants, loa: settings.loa };
  if (!settings.atMost) return { offers: [usual], appraise: async () => usual };

  const most = { factors: settings.atMost.grants, loa: settings.atMost.loa ?? settings.loa };
  const hook = settings.hook && (await loadHook(config, settings.hook, settings));
  if (hook) {
    return {
      offers: [most],
      async appraise(user, headers) {
        const worth = await hook(user, headers);
        return worth && within(most, worth);
      },
    };
  }
  return {
    offers: [usual, most],
    async appraise(_user, headers) {
      const factors = headerIn(headers, FRONT_HEADERS.factors).match(/[^\s,]+/g);
      return factors ? within(most, { ...usual, factors: factorSet(factors) }) : usual;
    },
  };
}

function within<Worth extends Strength>(most: Strength, worth: Worth): Worth {
  const allowed = withImplied(most.factors);
  const excess = worth.factors.filter((factor) => !allowed.includes(factor));
  if (worth.loa > most.loa) excess.push(`level ${worth.loa}`);
  if (excess.length > 0) throw new Error(`"atMost" does not allow ${excess.join(', ')}`);
  return worth;
}

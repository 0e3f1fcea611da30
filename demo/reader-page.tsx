import type { RequestListener } from 'node:http';
import type { DemoReader } from './card/index.ts';
import { sendPage } from './page.tsx';

/** Stands in for the user's hand, so that the vault can be tried with a card that nobody can hold. */
export function readerPage(reader: DemoReader, origin: string, login: string): RequestListener {
  return ({ method, headers }, response) => {
    if (method === 'POST' && headers.origin === origin) {
      const back = (): void => void response.writeHead(303, { location: '/' }).end();
      reader.toggle().then(back, back);
      return;
    }
    const content = (
      <form class="stack" method="post">
        <h1>The card is {reader.cardIsIn ? 'in' : 'out of'} the reader</h1>
        <p>
          <a href={origin.replace('//reader.', '//vault.')} target="_blank" rel="noopener">
            Open the vault in another tab
          </a>
          {reader.cardIsIn
            ? ', take the card out, and reload that tab.'
            : ' to see that it has closed. With the card back in, you can log in to it again.'}
        </p>
        <button type="submit" autofocus>
          {reader.cardIsIn ? 'Take the card out' : 'Put the card back'}
        </button>
      </form>
    );
    sendPage(response, login, 'Card reader', content);
  };
}

import jsQR from 'jsqr';
import type { VNode } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import { Button, Notice, Page } from '../common/components.js';
import { readScanned, type Scanned } from './scanned-link.js';

const LOOK_EVERY = 150;
/** A larger frame slows each search. */
const LONGEST_SIDE = 1280;

const CAMERA_FAULTS: Record<string, string> = {
  NotAllowedError: 'The camera is blocked. Allow it for this app in your settings, then try again.',
  NotFoundError: 'This device has no camera.',
};

interface Props {
  brand?: string;
  onScanned(scanned: Scanned): void;
  onCancel(): void;
}

/** On iOS the camera app opens links in Safari, which does not have the installed app's keys. */
export function Scanner({ brand, onScanned, onCancel }: Props): VNode {
  const video = useRef<HTMLVideoElement>(null);
  const [fault, setFault] = useState<string>();
  const [isForeign, setForeign] = useState(false);
  useEffect(() => {
    const closed = new AbortController();
    const take = (text: string): void => {
      const scanned = readScanned(text);
      if (scanned) onScanned(scanned);
      else setForeign(true);
    };
    watchCamera(video.current as HTMLVideoElement, take, closed.signal).catch(({ name }: Error) =>
      setFault(CAMERA_FAULTS[name] ?? 'The camera could not be started. Close other apps that use it.'),
    );
    return () => closed.abort();
  }, [onScanned]);

  return (
    <Page brand={brand} title="Scan a code">
      <Notice>{fault ?? (isForeign && `That is not a login or approval code from ${location.host}.`)}</Notice>
      {!fault && (
        <>
          <video ref={video} class="viewfinder" aria-label="What the camera sees" muted playsInline />
          <p class="soft centred">Point the camera at the QR code on the other screen.</p>
        </>
      )}
      <Button onClick={onCancel}>Cancel</Button>
    </Page>
  );
}

async function watchCamera(video: HTMLVideoElement, onText: (text: string) => void, stop: AbortSignal): Promise<void> {
  const stream = await navigator.mediaDevices.getUserMedia({
    video: { facingMode: 'environment', width: { ideal: LONGEST_SIDE } },
  });
  try {
    const canvas = document.createElement('canvas').getContext('2d', { willReadFrequently: true });
    video.srcObject = stream;
    if (!stop.aborted) await video.play();
    while (canvas && !stop.aborted) {
      const text = textInFrame(video, canvas);
      if (text) onText(text);
      await new Promise((resolve) => setTimeout(resolve, LOOK_EVERY));
    }
  } finally {
    for (const track of stream.getTracks()) track.stop();
  }
}

function textInFrame(video: HTMLVideoElement, context: CanvasRenderingContext2D): string | undefined {
  if (video.videoWidth === 0) return undefined;
  const scale = Math.min(1, LONGEST_SIDE / Math.max(video.videoWidth, video.videoHeight));
  const [width, height] = [Math.round(video.videoWidth * scale), Math.round(video.videoHeight * scale)];
  Object.assign(context.canvas, { width, height });
  context.drawImage(video, 0, 0, width, height);
  return jsQR(context.getImageData(0, 0, width, height).data, width, height, { inversionAttempts: 'dontInvert' })?.data;
}

import { generation } from '../../lib/schema/generated/source.js';

export const NO_GENERATED_CODE = '--disallow-code-generation-from-strings';

/** Decides, until the test ends, how a class runs that no request has used yet. */
export function useGeneratedCode(isOn: boolean) {
  generation.isOn = isOn;
  onTestFinished(() => void (generation.isOn = true));
}
